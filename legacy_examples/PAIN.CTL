2
-0.5
9
1
1 2
6
4 5 6 7 8 9
3
2
pain.dat
pain.out
