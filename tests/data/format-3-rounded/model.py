import dimod

import qdp


class Plant(qdp.Model):
    kind: int = 0

    def qubo(self):
        a, s = dimod.Binary("open"), dimod.Spin("side")
        m = dimod.Integer("made", lower_bound=1, upper_bound=6)
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(3 * a - 1.5 * m + 0.25 * m * s)
        rows = [m - 10000 * a <= 1, 0.123457 * m + 0.654321 * s <= 0.7, m + a + s <= 5]
        for row in (rows[:1], rows[1:2], [rows[2], m - s >= 2, a - s <= 1])[self.kind]:
            cqm.add_constraint(row)
        return cqm
