"""The estimators NFXP, CCP and NPL, and the Estimate that they make."""
