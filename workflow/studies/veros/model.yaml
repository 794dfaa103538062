# How to run Veros at one setting. docs/running.md has the keys.
command: "{python} {model_dir}/channel.py"
outputs: [channel.averages.nc]
threads: 1
memory: 1GB
time: 10min
