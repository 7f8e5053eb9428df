"""The mean win probability over the visits, with strata, covariates and dropout."""
