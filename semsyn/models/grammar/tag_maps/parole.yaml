# The coarse PAROLE tags of the Danish and Copenhagen Dependency Treebanks.
# Articles are tagged as pronouns, and auxiliaries as verbs.
Noun: NC NP
CommonNoun: NC
Name: NP
Pronoun: PC PD PI PO PP PT
Verb: VA VE
Auxiliary:
Adjective: AN AO
Adverb: RG
Determiner: PD PI PO
Numeral: AC
Adposition: SP
Subordinator: CS
Conjunction: CC
Particle: U
Interjection: I
Symbol: XS
Other: UL XA XF XR XX
Punctuation: XP
