"""A compiled dual simplex method, for the hundreds of near-identical dispatches of a day.

Each is three or four pivots from the last, which take far less time than a call of HiGHS does.
An answer is used only with a proof that it is the optimum. Without one, HiGHS solves the program.
"""
