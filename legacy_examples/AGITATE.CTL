2             Options follow here, not in the data file
0             Values below this are missing
22            Variables: treatment, subject, 20 items
1             Index of the group identifier
1 2           Group codes
6             Number of items to compare
3 4 5 6 7 8   Items 1 to 6
3             Wei-Lachin and Wei-Johnson
2             No raw data listing
agitate.dat   Input data file
agitate.out   Output file
