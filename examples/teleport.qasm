OPENQASM 2.0;
include "qelib1.inc";

gate bell a, b { h a; cx a, b; }

qreg message[1];
qreg pair[2];
creg phase[1];
creg flip[1];
creg received[1];

ry(1.25) message[0];
bell pair[0], pair[1];
cx message[0], pair[0];
h message[0];
measure message[0] -> phase[0];
measure pair[0] -> flip[0];
if (flip == 1) x pair[1];
if (phase == 1) z pair[1];
measure pair[1] -> received[0];
