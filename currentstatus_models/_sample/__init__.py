"""The data as estimators see them: counts at times, with their support and design."""
