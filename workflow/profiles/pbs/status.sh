#!/bin/sh
# Print running, success or failed for the PBS job with the given id.
if answer=$(qstat "$1" 2>&1); then
    echo running
    exit
fi
case $answer in
*"Job has finished"*)
    if qstat -x -f "$1" | grep -q '^ *Exit_status = 0$'; then echo success; else echo failed; fi
    ;;
*"Unknown Job Id"*)
    # A server without job history forgets how a job ended. Snakemake then goes by its outputs.
    echo success
    ;;
*)
    # The server did not answer, so it is asked again.
    echo running
    ;;
esac
