#!/bin/bash
set -e
ranks=$1

# An attempt that finds a decomposed case goes on from its latest iteration.
if [ ! -e decomposed ]; then
    blockMesh > log.blockMesh
    decomposePar -force > log.decomposePar
    touch decomposed
fi
mpirun -np "$ranks" simpleFoam -parallel > log.simpleFoam

if ! grep -q "solution converged" log.simpleFoam; then
    echo "simpleFoam did not converge" >&2
    exit 1
fi
