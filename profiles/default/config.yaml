# Lets an interrupted run go on where it stopped.
rerun-incomplete: true
