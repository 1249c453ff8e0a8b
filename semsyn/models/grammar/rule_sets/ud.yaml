# Universal Dependencies: content words are heads, and function words are leaves.
attachment:
  at_least: 0.8
  rules:
    - Root -> Verb
    - Verb -> Noun Pronoun Adverb Verb Auxiliary Subordinator Particle
    - Noun -> Adjective Determiner Noun Numeral Adposition
    - Adjective -> Adverb
leaves:
  at_most: 0.01
  rules:
    - Adposition Auxiliary Conjunction Determiner Particle Subordinator -> Any
