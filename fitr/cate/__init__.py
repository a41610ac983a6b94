"""The conditional average treatment effect (CATE): one Bayesian regression of every outcome."""
