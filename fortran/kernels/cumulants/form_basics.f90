!> Codes, limits and small helpers that the kernels for cumulants share.
module form_basics
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none (type, external)
  private
  public :: dp, width, max_order, not_a_number, null_pivot, null_column
  public :: as_variances, as_cov, as_chol
  public :: want_cumulants, want_raw, want_central, want_standardized
  public :: aligned_start, reflector, reflectors

  integer, parameter :: dp = real64
  !> Doubles in the vectors that every inner loop works on: one cache line.
  integer, parameter :: width = 8
  integer, parameter :: max_order = 64
  real(dp), parameter :: not_a_number = transfer(9221120237041090560_int64, 1.0_dp)

  !> Cholesky's method drops a column whose pivot is at most null_pivot, if all of it is within
  !> null_column of zero; both are shares of the variables' scale. The factor is then exact for
  !> a covariance that close to the given one, so most singular ones need no pivoting.
  real(dp), parameter :: null_pivot = 2*epsilon(1.0_dp), null_column = 3e-14_dp

  ! The same codes stand in pycum/_forms/small.py.
  integer, parameter :: as_variances = 0, as_cov = 1, as_chol = 2
  integer, parameter :: want_cumulants = 0, want_raw = 1, want_central = 2, want_standardized = 3

contains

  !> The first index of work that starts a cache line.
  integer function aligned_start(work)
    real(dp), intent(in), target :: work(width)

    integer(c_intptr_t), parameter :: line = 8*width

    aligned_start = 1 + int(modulo(-transfer(c_loc(work), line), line)/8)
  end function aligned_start

  !> The reflector I - tau u u' that maps x to beta e_1, where u = x*shrink but for u_1 = 1.
  elemental subroutine reflector(head, square, beta, tau, shrink)
    real(dp), intent(in) :: head    !! x_1
    real(dp), intent(in) :: square  !! x'x
    real(dp), intent(out) :: beta, tau, shrink

    ! Below this, x'x is inexact; x is then far under the rounding of any accepted matrix.
    real(dp), parameter :: negligible = 1e-290_dp
    real(dp) :: live

    live = 0.5_dp + sign(0.5_dp, square - negligible)
    beta = -sign(sqrt(square + (1 - live)), head)
    tau = live*(beta - head)/beta
    shrink = 1/(head - beta)
    beta = live*beta
  end subroutine reflector

  !> One reflector in each lane. It stands here so that the compiler can inline and vectorise.
  pure subroutine reflectors(head, square, beta, tau, shrink)
    real(dp), intent(in) :: head(width), square(width)
    real(dp), intent(out) :: beta(width), tau(width), shrink(width)

    call reflector(head, square, beta, tau, shrink)
  end subroutine reflectors

end module form_basics
