% Two areas of a power grid, joined by a tie line. Each area has a valve that sets its turbines' power.
% All signals are deviations from the operating point, in Hz and MW. The numbers are typical, not those of one grid.

M1 = 200;   M2 = 160;   % inertia, MW s/Hz
D1 = 20;    D2 = 16;    % how the load follows the frequency, MW/Hz
T1 = 0.5;   T2 = 0.6;   % lag of the turbines, s
k = 500;                % stiffness of the tie line, MW/(Hz s)

% tie is the power that flows from area 1 to area 2.
state_names = {'freq1', 'power1', 'tie', 'freq2', 'power2'};
input_names = {'valve1', 'valve2'};

A = [-D1/M1   1/M1   -1/M1    0       0
      0      -1/T1    0       0       0
      k       0       0      -k       0
      0       0       1/M2   -D2/M2   1/M2
      0       0       0       0      -1/T2];

B = [0      0
     1/T1   0
     0      0
     0      0
     0      1/T2];
