"""A sample network for `regmarket dispatch`."""

from pathlib import Path

TRY = ("dispatch DIR/network.m",)

_NETWORK = """\
function mpc = network
% A made-up network. Cheap power at bus 1 reaches the city at bus 4 through a line that congests.
mpc.version = '2';
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
  1  3    0  0  0  0  1  1  0  230  1  1.1  0.9;
  2  2  120  0  0  0  1  1  0  230  1  1.1  0.9;
  3  1  180  0  0  0  1  1  0  230  1  1.1  0.9;
  4  2  400  0  0  0  1  1  0  230  1  1.1  0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
  1  0  0  0  0  1  100  1  600  100;
  2  0  0  0  0  1  100  1  150    0;
  4  0  0  0  0  1  100  1  300    0;
];

% model startup shutdown n c2 c1 c0
mpc.gencost = [
  2  0  0  3  0.004  18  0;
  2  0  0  3  0.020  26  0;
  2  0  0  3  0.030  42  0;
];

% fbus tbus r x b rateA rateB rateC ratio angle status
mpc.branch = [
  1  2  0.003  0.03  0  400  400  400  0  0  1;
  2  3  0.002  0.02  0  400  400  400  0  0  1;
  3  4  0.003  0.03  0  400  400  400  0  0  1;
  1  4  0.004  0.04  0  220  220  220  0  0  1;
];
"""


def write(folder: Path) -> None:
    (folder / "network.m").write_text(_NETWORK, encoding="utf-8")
