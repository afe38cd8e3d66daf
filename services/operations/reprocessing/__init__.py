"""Bring the holdings in line with the policy: select, plan, and steer the run."""
