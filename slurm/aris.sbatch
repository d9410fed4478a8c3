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

# One rank on each CPU of the nodes, unless the job asked for a number of tasks.
ranks=${SLURM_NTASKS:-$((${SLURM_JOB_NUM_NODES:-1} * ${SLURM_CPUS_ON_NODE:-1}))}
# srun must speak the start-up protocol of the MPI library: pmi2 for MPICH, pmix for Open MPI.
mpi=${SLURM_MPI_TYPE:-$("${parqmc[@]}" doctor --mpi-type)} || exit

# After scancel the ranks also save and exit 75, but the job must not come back.
trap 'exit 143' TERM
srun --ntasks="$ranks" ${mpi:+"--mpi=$mpi"} --kill-on-bad-exit=1 "${parqmc[@]}" run "${arguments[@]}"
status=$?

if ((status == 75)); then
    if ((${SLURM_RESTART_COUNT:-0} < max_requeues)); then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "The campaign is not finished after $max_requeues requeues. Submit this script again to carry on." >&2
    fi
fi
exit "$status"
