!> The codes, cutoffs and small helpers that the kernels for cumulants share.
module form_basics
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use vector_sizes, only: width, tile, lanes
  implicit none (type, external)
  private
  public :: dp, width, tile, lanes, max_order, not_a_number, cutoffs_t, request_t
  public :: as_variances, as_matrix, as_lower_factor
  public :: want_cumulants, want_raw, want_central, want_standardized
  public :: aligned_start, round_up, transpose_block, reflector, reflectors

  integer, parameter :: dp = real64
  integer, parameter :: max_order = 64
  real(dp), parameter :: not_a_number = transfer(9221120237041090560_int64, 1.0_dp)

  ! The same codes stand in pycum/_covariance/base.py and pycum/_moments/small_kernel.py.
  integer, parameter :: as_variances = 0, as_matrix = 1, as_lower_factor = 2
  integer, parameter :: want_cumulants = 0, want_raw = 1, want_central = 2, want_standardized = 3

  !> They come from Python, in this order. Sizes in a covariance are at unit diagonal.
  type :: cutoffs_t
    real(dp) :: asymmetry     !! allowed between mirror entries of a covariance
    real(dp) :: null_pivot    !! Cholesky's method drops a column whose pivot is no larger
    real(dp) :: most_dropped  !! the Frobenius norm of all that it may drop
    real(dp) :: dropped       !! the same for what a given factor has left out already
    real(dp) :: rounding      !! of a product of matrices, divided by 1 + sqrt(n)
    real(dp) :: most_error    !! the relative error that cancellation may cause
    real(dp) :: most_terms    !! how far the terms of an even moment may exceed their sum
  end type cutoffs_t

  !> What is asked for all the forms of a call.
  type :: request_t
    integer :: n, order
    integer :: wanted    !! one of the codes want_*
    integer :: encoding  !! one of the codes as_*
    type(cutoffs_t) :: cutoffs
  end type request_t

contains

  !> The first index of work that starts a cache line.
  integer function aligned_start(work)
    real(dp), intent(in), target :: work(width)

    integer(c_intptr_t), parameter :: bytes = storage_size(work)/8, line = bytes*width

    aligned_start = 1 + int(modulo(-transfer(c_loc(work), line), line)/bytes)
  end function aligned_start

  pure integer function round_up(count, step)
    integer, intent(in) :: count
    integer, intent(in) :: step  !! a power of two

    round_up = count + iand(-count, step - 1)
  end function round_up

  !> Row r of a square block becomes the run of source that follows its entry before(r).
  pure subroutine transpose_block(source, before, stride, block)
    ! allow(assumed-size)
    real(dp), intent(in) :: source(*)
    integer, intent(in) :: before(width)
    integer, intent(in) :: stride  !! between the columns of block
    ! allow(assumed-size)
    real(dp), intent(inout) :: block(stride, *)

    real(dp) :: runs(width, width), turned(width, width)
    integer :: r, c

    !GCC$ unroll 8
    do r = 1, width
      runs(:, r) = source(before(r) + 1:before(r) + width)
    end do
    do r = 1, width
      !GCC$ unroll 8
      do c = 1, width
        turned(r, c) = runs(c, r)
      end do
    end do
    !GCC$ unroll 8
    do c = 1, width
      block(1:width, c) = turned(:, c)
    end do
  end subroutine transpose_block

  !> Householder's reflector I - tau u u' that maps x to beta e_1, where u = x - beta e_1.
  elemental subroutine reflector(head, square, beta, tau)
    real(dp), intent(in) :: head    !! x_1
    real(dp), intent(in) :: square  !! x'x
    real(dp), intent(out) :: beta, tau

    ! Such an x is far below the rounding of a matrix whose fourth power is in range, and
    ! products with it could underflow.
    real(dp), parameter :: negligible = 1e-200_dp
    real(dp) :: live

    live = 0.5_dp + sign(0.5_dp, square - negligible)
    beta = -sign(sqrt(square), head)
    tau = live/((square + (1 - live)) - beta*head)
  end subroutine reflector

  !> One reflector in each lane. It stands here so that the compiler can inline and vectorize.
  pure subroutine reflectors(head, square, beta, tau)
    real(dp), intent(in) :: head(lanes), square(lanes)
    real(dp), intent(out) :: beta(lanes), tau(lanes)

    call reflector(head, square, beta, tau)
  end subroutine reflectors

end module form_basics
