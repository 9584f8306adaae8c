/* MUMPS on all ranks, with the matrix and the vectors on rank 0. Its symmetric mode is not Hermitian, so this is LU. */
#include <mpi.h>
#include <zmumps_c.h>

enum { START = -1, END = -2, WORLD = -987654 };
static ZMUMPS_STRUC_C id;

int begin(void)
{
    int rank;
    MPI_Init(0, 0);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    return rank;
}

void end(void) { MPI_Finalize(); }

/* ordering: MUMPS's ICNTL(7); 1 takes `position` */
void create(int size, long entries, int *row, int *column, int ordering, int *position)
{
    if (id.job) {
        id.job = END;
        zmumps_c(&id);
    }
    id = (ZMUMPS_STRUC_C){.job = START, .par = 1, .sym = 0, .comm_fortran = WORLD};
    zmumps_c(&id);
    id.icntl[0] = id.icntl[1] = id.icntl[2] = -1; /* silent */
    id.icntl[5] = id.icntl[7] = 0;                /* no matching or scaling */
    id.cntl[0] = 0;                               /* no pivoting */
    id.icntl[6] = ordering;
    id.icntl[13] = 50; /* per cent of spare workspace */
    id.n = size, id.nnz = entries, id.irn = row, id.jcn = column, id.perm_in = position;
}

int run(int job, void *values, void *rhs, int vectors)
{
    id.job = job, id.a = values, id.rhs = rhs, id.nrhs = vectors, id.lrhs = id.n;
    zmumps_c(&id);
    return id.infog[0];
}
