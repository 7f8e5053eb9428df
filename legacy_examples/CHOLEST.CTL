1
cholest.dat
cholest.out
