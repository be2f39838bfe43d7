// Written by amazon-braket-sdk. braket.json holds the first column of its to_unitary().
OPENQASM 3.0;
bit[3] b;
h $2;
i $2;
x $2;
y $1;
z $0;
s $0;
si $0;
t $2;
ti $1;
v $2;
vi $0;
rx(2.18) $0;
ry(-1.2) $0;
rz(-2.83) $0;
phaseshift(1.02) $1;
gpi(-0.7) $0;
gpi2(2.89) $1;
prx(0.9, 1.13) $0;
cnot $1, $2;
swap $0, $1;
iswap $0, $2;
cv $2, $0;
cy $2, $0;
cz $0, $2;
ecr $1, $0;
pswap(0.43) $1, $0;
xy(0.57) $2, $1;
cphaseshift(-0.65) $1, $2;
cphaseshift00(-1.64) $1, $0;
cphaseshift01(-2.5) $1, $0;
cphaseshift10(1.72) $2, $0;
xx(2.26) $2, $1;
yy(-0.98) $1, $2;
zz(-0.3) $2, $1;
ms(-2.69, -0.57, -1.81) $2, $0;
ccnot $1, $2, $0;
cswap $0, $1, $2;
#pragma braket unitary([[0, 0, 0, 1.0im], [0.6, 0.8im, 0, 0], [0.8im, 0.6, 0, 0], [0, 0, -1.0, 0]]) $2, $0
gphase(0.3);
negctrl @ x $1, $0;
#pragma braket verbatim
box{
rx(0.1) $0;
}
b[0] = measure $2;
b[1] = measure $1;
b[2] = measure $0;
