# Universal Dependencies: content words are heads, and function words are leaves.
attachment:
  at_least: 0.7
  rules:
    - Root -> Verb
    - Verb -> Noun Pronoun Adverb Verb Auxiliary Subordinator Particle
    - Noun -> Adjective Determiner Noun Numeral Adposition
    - Adjective -> Adverb
leaves:
  at_most: 0
  strength: 6
  rules:
    - Adposition Auxiliary Conjunction Determiner Particle Subordinator -> Any
function_words:
  at_least: 1
  strength: 3
  of: Adposition Auxiliary Conjunction Determiner Subordinator
  rules:
    - Noun Pronoun Numeral -> Adposition (usual side)
    - Noun -> Determiner (usual side)
    - Verb Adjective Noun -> Auxiliary (usual side)
    - Verb Adjective -> Subordinator (usual side)
    - Any -> Conjunction (usual side)
likely:
  at_least: 1
  strength: 2
  rules:
    - Noun -> Determiner Adjective Numeral (adjacent)
    - CommonNoun -> Noun (just before)
    - Verb Adjective -> Particle (before)
unlikely:
  at_most: 0
  strength: 2
  rules:
    - Pronoun Adverb Numeral -> Noun Verb Adjective Pronoun
    - Name -> Name (before)
order:  # as in a language with prepositions, and mirrored in one with postpositions
  at_most: 0
  strength: 2
  mirror: Adposition
  rules:
    - Noun -> Noun (far before)
    - Verb Noun -> Verb (before)
    - Noun -> Adjective Numeral (far after)
