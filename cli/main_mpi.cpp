#include <tsvd/mpi.hpp>

#include "command.hpp"

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  const int status = tsvd::cli::command(argc, argv, tsvd::detail::ranks_of(MPI_COMM_WORLD));
  MPI_Finalize();
  return status;
}
