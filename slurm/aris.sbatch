#!/bin/bash
#SBATCH --job-name=parqmc
#SBATCH --partition=compute
#SBATCH --nodes=1
#SBATCH --time=01:00:00
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --output=parqmc-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=USR1@60
#
# Runs a parqmc campaign. Shortly before its time is up the job saves, and requeues itself to carry on.
# It does so too if it loses a node, or if a rank is killed.
#
#   sbatch --account=PROJECT --nodes=2 --time=04:00:00 slurm/aris.sbatch JOB.toml [options of parqmc run]
#
# Set PARQMC to the parqmc command of your environment, unless that is on the PATH.

# For GRNET's ARIS. This follows its training examples and has not been run there, so check:
#   sinfo -s        the partition "compute" and its time limit (48 h on the older nodes);
#   module avail    the versions below, and the MPI module to add if parqmc has no mpich wheel;
#   that you submit from $WORKDIR, the parallel file system, and that --account names your project.
module purge
module load gnu/13.3.0 python/3.12.9 || exit

parqmc=("${PARQMC:-parqmc}")
arguments=("$@")
max_requeues=${PARQMC_MAX_REQUEUES:-10}

restarts=${SLURM_RESTART_COUNT:-0}
give_up() {
    echo "The campaign is not finished after $max_requeues requeues. Submit this script again to carry on." >&2
    exit "$1"
}
# SLURM itself requeues a job whose node has failed, however often.
((restarts <= max_requeues)) || give_up 75

# One rank on each CPU of the nodes, unless the job asked for a number of tasks. SLURM lists them as 48(x2),64.
ranks=0
IFS=, read -ra groups <<<"${SLURM_JOB_CPUS_PER_NODE:-1}"
for group in "${groups[@]}"; do
    [[ $group =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
    ranks=$((ranks + BASH_REMATCH[1] / ${SLURM_CPUS_PER_TASK:-1} * ${BASH_REMATCH[3]:-1}))
done
# srun must speak the start-up protocol of the MPI library: pmi2 for MPICH, pmix for Open MPI.
mpi=${SLURM_MPI_TYPE:-$("${parqmc[@]}" doctor --mpi-type)} || exit

# Rank 0 writes its exit status here. That of srun may be a signal that some other rank got on its way out.
export PARQMC_STATUS_FILE=$PWD/.parqmc-status-$SLURM_JOB_ID
rm -f "$PARQMC_STATUS_FILE"
trap 'rm -f "$PARQMC_STATUS_FILE"' EXIT
# After scancel the ranks also save and exit 75, but the job must not come back.
trap 'exit 143' TERM
# Without --export=ALL, the ranks of a job that was submitted with --export=NONE would miss the modules.
srun --ntasks="${SLURM_NTASKS:-$ranks}" ${mpi:+"--mpi=$mpi"} --export=ALL --kill-on-bad-exit=1 \
    "${parqmc[@]}" run "${arguments[@]}"
status=$?
[[ -s $PARQMC_STATUS_FILE ]] && status=$(<"$PARQMC_STATUS_FILE")

# 75: it stopped in good order. Above 128: it was killed.
((status == 75 || status > 128)) || exit "$status"
((status == 75)) || echo "The run was killed: a node was lost, or a rank crashed or ran out of memory." >&2
((restarts < max_requeues)) || give_up "$status"
# The number of an array's last task is also that of the whole array.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
for pause in 1 5 20; do
    scontrol requeue "${job:-$SLURM_JOB_ID}" && exit "$status"
    sleep "$pause"
done
echo "SLURM did not requeue the job. Submit this script again to carry on." >&2
exit "$status"
