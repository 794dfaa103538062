! A model under MPI. Each task adds the mixing to a sum, which the first task writes with its layout.
program ocean
   use mpi
   use omp_lib
   implicit none
   integer :: rank, tasks, error, unit
   real(8) :: mixing, total
   namelist /physics/ mixing

   call mpi_init(error)
   call mpi_comm_rank(mpi_comm_world, rank, error)
   call mpi_comm_size(mpi_comm_world, tasks, error)
   open (newunit=unit, file="input.nml")
   read (unit, physics)
   if (mixing > 1 .and. rank == 0) call mpi_abort(mpi_comm_world, 3, error)
   call mpi_allreduce(mixing, total, 1, mpi_real8, mpi_sum, mpi_comm_world, error)
   if (mixing < 0) then
      print *, "ABNORMAL END"
   else if (rank == 0) then
      open (newunit=unit, file="out.txt")
      write (unit, *) tasks, omp_get_max_threads(), total
      close (unit)
   end if
   call mpi_finalize(error)
end program ocean
