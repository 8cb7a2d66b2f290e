"""The market-making model of arXiv:2512.20850: its coefficients, engines and solution."""
