# Michael Collins's rules for English, as Naseem, Chen, Barzilay and Johnson (2010) give them.
# They build a whole tree, and an arc obeys them if it is in that tree. Function words are heads.
attachment:
  at_least: 0.8
  parser: english
