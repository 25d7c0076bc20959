/* An MPI solver for the tests: ranks STEP.
 * deck.txt holds an evaluation's id and two numbers, and mesh.txt a third. Each rank says where it runs in the folder
 * $NOTES, and obeys the files there that are named ORDER, ORDER-ID or ORDER-STEP-ID. */
#define _GNU_SOURCE
#include <mpi.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *step;
static int id;

static const char *setting(const char *name) { return getenv(name) ? getenv(name) : ""; }

static int is_told(const char *order) {
  char paths[3][4096];
  sprintf(paths[0], "%s/%s", setting("NOTES"), order);
  sprintf(paths[1], "%s/%s-%d", setting("NOTES"), order, id);
  sprintf(paths[2], "%s/%s-%s-%d", setting("NOTES"), order, step, id);
  return !access(paths[0], F_OK) || !access(paths[1], F_OK) || !access(paths[2], F_OK);
}

static void note(int rank, int size) {
  char path[4096], node[256], folder[4096];
  cpu_set_t cores;
  sched_getaffinity(0, sizeof cores, &cores);
  gethostname(node, sizeof node);
  sprintf(path, "%s/ranks", setting("NOTES"));
  FILE *file = fopen(path, "a");
  fprintf(file, "%d|%s|%d|%d|%s|%s|%s|%s|", id, step, rank, size, node, getcwd(folder, sizeof folder),
          setting("SLURM_JOB_ID"), setting("CUDA_VISIBLE_DEVICES"));
  for (int core = 0; core < CPU_SETSIZE; core++)
    if (CPU_ISSET(core, &cores)) fprintf(file, "%d ", core);
  fprintf(file, "\n");
  fclose(file);
}

int main(int count, char **arguments) {
  int rank, size;
  double x[2], centre, share, cost;
  step = arguments[1];
  MPI_Init(&count, &arguments);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  FILE *deck = fopen("deck.txt", "r"), *mesh = fopen("mesh.txt", "r");
  if (!deck || !mesh || fscanf(deck, "%d %lf %lf", &id, x, x + 1) != 3 || fscanf(mesh, "%lf", &centre) != 1) return 9;
  signal(SIGTERM, SIG_IGN); /* as a solver does that is busy writing a restart file */
  note(rank, size);
  while (is_told("hold")) usleep(100000);
  while (is_told("hoard")) memset(malloc(10000000), 1, 10000000), usleep(100000);

  share = rank == 0 ? (x[0] - centre) * (x[0] - centre) : rank == 1 ? (x[1] + 0.4) * (x[1] + 0.4) : 0;
  MPI_Allreduce(&share, &cost, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  MPI_Finalize();
  if (rank < size - 1) return 0;
  if (id == 3) return puts("the mesh is bad"), 4;
  fprintf(fopen("answer.txt", "w"), "cost %.17g\n", cost);
  puts("End");
  return 0;
}
