# Lets an interrupted run go on where it stopped.
rerun-incomplete: true
# The default scheduler starts a solver for every few jobs, which takes longer than they do.
scheduler: greedy
