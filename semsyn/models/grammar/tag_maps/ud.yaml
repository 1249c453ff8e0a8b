# The part-of-speech tags of Universal Dependencies.
Noun: NOUN PROPN
CommonNoun: NOUN
Name: PROPN
Pronoun: PRON
Verb: VERB
Auxiliary: AUX
Adjective: ADJ
Adverb: ADV
Determiner: DET
Numeral: NUM
Adposition: ADP
Subordinator: SCONJ
Conjunction: CCONJ CONJ
Particle: PART
Interjection: INTJ
Symbol: SYM
Other: X
Punctuation: PUNCT
