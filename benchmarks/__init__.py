"""`make bench`: fieldcal beside its peers, and the whole workflow at scale."""
