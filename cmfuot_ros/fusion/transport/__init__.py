"""The paper: the cost, the penalty, greedy coordinate descent and the plan."""
