# The thirteen rules of Naseem, Chen, Barzilay and Johnson (2010). Auxiliaries and adpositions are heads.
attachment:
  at_least: 0.8
  rules:
    - Root -> Auxiliary
    - Root -> Verb
    - Verb -> Noun
    - Verb -> Pronoun
    - Verb -> Adverb
    - Verb -> Verb
    - Auxiliary -> Verb
    - Noun -> Adjective
    - Noun -> Determiner
    - Noun -> Noun
    - Noun -> Numeral
    - Adposition -> Noun
    - Adjective -> Adverb
