#!/bin/bash
#SBATCH --job-name=msamt-wing
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
#SBATCH --exclusive
#SBATCH --nodes=2

# Written by `msamt submit --slurm`. It starts Ray on the allocation, and drives the run from the first node.
set -u
python=python
run=wing/run

command=(run wing/study.yaml --out wing/run)
if ((${SLURM_RESTART_COUNT:-0} > 0)) && [[ -e $run/journal.jsonl ]]; then
  command=(resume "$run") # the job was requeued
fi

# This job's own token. Other users cannot read a process's environment, as they can its arguments.
RAY_AUTH_TOKEN=$("$python" -P -c 'import secrets; print(secrets.token_hex(32))') || exit 1
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_BACKEND_LOG_LEVEL=error

# One Ray node, sized to its share of the allocation, with ports and a temporary folder of its own.
ray_node=("$python" -P -m msamt_dist.execution.submission.slurm_node '{}')
trap 'exit 130' TERM # taken once the driver, which Slurm signals too, has recorded its end

coproc head { exec "${ray_node[@]}"; }
head_process=$!
stop_ray() {
  trap - EXIT
  kill "$head_process" 2>/dev/null
  for _ in {1..30}; do # the other nodes leave when they find the head gone, but one may be cut off
    [[ $(jobs -r) ]] && sleep 0.5
  done
}
trap stop_ray EXIT
read -r address <&"${head[0]}" || exit 1
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  if [[ $node != "$SLURMD_NODENAME" ]]; then
    # A step for each node, so that one which fails takes no other with it.
    srun --nodelist="$node" --nodes=1 --ntasks=1 --whole --export=ALL --chdir=/ "${ray_node[@]}" "$address" </dev/null &
  fi
done

end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$SLURM_JOB_ID" --format=%e)
if [[ $end =~ ^[0-9]+$ ]]; then
  command+=(--until $((end - 30)))
fi

"$python" -P -m msamt_dist "${command[@]}" --address "$address"
status=$?

stop_ray
if ((status == 75)); then # the wall time is near, and this job finished some evaluations
  echo "Requeueing job $SLURM_JOB_ID to go on." >&2
  scontrol requeue "$SLURM_JOB_ID" || echo "Slurm refused. To go on: submit $run again" >&2
fi
exit "$status"
