!> The sizes of vectors and tiles, which follow the registers of the CPU variant being built.
!>
!> The loops are written for gfortran's vectorizer, with two habits. A loop over the columns of a
!> tile is unrolled by a directive, and a loop that sums is given at least one pass by max().
!> Both keep the sums in registers.
#ifndef REGISTER_DOUBLES
#define REGISTER_DOUBLES 4
#endif
module vector_sizes
  implicit none (type, external)
  private
  public :: width, tile, lanes

  !> Rows in a panel of one matrix: one cache line of doubles.
  integer, parameter :: width = 8
  !> Columns of a panel that a product computes at once; their sums fill eight registers.
  integer, parameter :: tile = REGISTER_DOUBLES
  !> Forms that run side by side. Two registers for each entry hide the latency of short loops.
  integer, parameter :: lanes = 2*REGISTER_DOUBLES
end module vector_sizes
