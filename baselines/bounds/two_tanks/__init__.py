"""A proven interval for the optimum of two gas tanks.

The proof covers two gas tanks of any sizes and any transmissivity, with one well or a network, with
or without operations and downtime. It does not cover a user's own model with two tanks.

With the gas x and y of the tanks, the exchange q(x, y) and the rate f, a month leads to
(x + q − f, y − q). The mesh is rectangular in x and y. Let C be bilinear on each cell, and above
the expected value of every state that can be reached next month. The terminal value is the first
such C.

1. The physics (`physics.py`). The pressures, the gas at equal pressures and the well's limits are
   monotone functions of one variable, so each lies between its samples. From them, affine
   arithmetic encloses q, F_min and F_max on each cell by a plane and a radius. A network has one
   jump, where its minimum rates become infeasible. It is located and enclosed separately.
2. The cells (`band.py`). The enclosures show which cells the initial state can reach by each month.
   Only these cells are kept.
3. The best rate (`moves.py`). The next y does not depend on the rate, so the objective is piecewise
   linear in f. Its maximum is at an end of the range, at a knot of the cost or the contract, or
   where the next x is a mesh line at which the slope of C falls through the cash per unit.
4. One action on one cell (`backup.py`). Its next states lie in a box. Let L be the bilinear
   function that equals C at the corners of the box. C − L is largest where mesh lines cross each
   other or the edges of the box. Insert the planes into the cash and L, and add that maximum and
   what the radii can change. The result is a bilinear function above the value of the action on the
   whole cell.
5. The nodes. Each node takes the highest value that any action of its four cells has there, for
   each previous mode. The bilinear interpolant then lies above them all, and its expectation is the
   C of the month before.

The lower bound mirrors steps 4 and 5. It uses only actions that every state of the cell can take,
and a weighted mean of their bounds, which the best action cannot fall below. Under known prices the
lower bound is what the plan earns. Neither bound is statistical, and neither uses the mesh of the
solution.

The code checks the monotonicity on every sample, and compares the enclosures with the simulator's
transition at two points of every cell. If a check fails, `prove` returns the reason. Both bounds
hold up to floating-point rounding.
"""

from petrogym.baselines.bounds.two_tanks.refinement import prove

__all__ = ["prove"]
