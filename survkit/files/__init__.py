"""Files and frames in, a `SurvivalData` out. Internal, and imported by no estimator."""
