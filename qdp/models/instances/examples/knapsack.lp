Maximize
 value: 6 a + 5 b + 4 c + 3 d
Subject To
 weight: 4 a + 3 b + 2 c + 2 d <= 7
Binary
 a b c d
End
