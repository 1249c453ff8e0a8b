# The Penn Treebank's tags, with those that OntoNotes and the web treebanks add.
# They tell neither "be" and "have" from other verbs, nor subordinators from prepositions.
Noun: NN NNS NNP NNPS
CommonNoun: NN NNS
Name: NNP NNPS
Pronoun: PRP WP EX
Verb: VB VBD VBG VBN VBP VBZ
Auxiliary: MD
Adjective: JJ JJR JJS AFX
Adverb: RB RBR RBS WRB
Determiner: DT PDT WDT PRP$ WP$
Numeral: CD
Adposition: IN
Subordinator:
Conjunction: CC
Particle: TO RP POS
Interjection: UH
Symbol: "SYM $ #"
Other: FW LS ADD GW XX
Punctuation: ". , : `` '' ( ) -LRB- -RRB- HYPH NFP"
