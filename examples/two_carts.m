% Two carts on a rail, joined by a spring, the first also tied to a wall. A motor pushes each cart.
% sparseplace reads the plant from this script, and skips the simulation after it.
clear; clc; close all

%% Parameters
m1 = 2;    m2 = 1;      % masses, kg
k1 = 40;   k2 = 25;     % springs, N/m
c1 = 0.2;  c2 = 0.1;    % dampers, N s/m

mass      = diag([m1 m2]);
stiffness = [k1+k2  -k2
               -k2   k2];
damping   = [c1+c2  -c2
               -c2   c2];

%% The plant x' = A x + B u
A = [zeros(2),         eye(2); ...
     -mass\stiffness,  -mass\damping];
B = [zeros(2); inv(mass)];

state_names = {'position1', 'position2', 'velocity1', 'velocity2'};
input_names = {'force1', 'force2'};

%% Let go of the second cart, 10 cm out: the carts ring for minutes
t = 0:0.01:20;
x0 = [0; 0.1; 0; 0];
[t, x] = ode45(@(t, x) A*x, t, x0);

figure
plot(t, x(:, 1:2)); grid on
xlabel('time (s)'); ylabel('position (m)');
legend(state_names{1:2})
title('Without feedback')
