function mpc = feeder_in_ohms
%FEEDER_IN_OHMS  A made-up 10 kV feeder of four buses, in ohms and kW.
%   The statements at the end convert it to per unit and MW.

mpc.version = '2';
mpc.baseMVA = 10;

%  bus type   kW  kvar  Gs Bs area Vm Va  kV zone Vmax Vmin
mpc.bus = [
    1   3      0     0   0  0   1   1  0  10   1  1.05 0.95;
    2   1    800   300   0  0   1   1  0  10   1  1.05 0.95;
    3   1    500   200   0  0   1   1  0  10   1  1.05 0.95;
    4   1   1200   500   0  0   1   1  0  10   1  1.05 0.95;
];

%  bus Pg Qg Qmax Qmin   Vg mBase status Pmax Pmin
mpc.gen = [
    1   0  0    5   -5 1.02    10      1    8    0;
];

%  from to  ohms  ohms  b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1   2   0.5   0.8   0     5     0     0     0     0      1   -360    360;
    2   3   1.0   1.2   0     0     0     0     0     0      1   -360    360;
    2   4   0.75  0.5   0     0     0     0     0     0      1   -360    360;
    3   4   2.0   2.0   0     0     0     0     0     0      0   -360    360;
];

mpc.gencost = [2 0 0 3 0.5 40 0];

define_constants;
ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
