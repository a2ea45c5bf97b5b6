!> Moving the arguments of eight forms, the members of a group, into vector lanes.
module lane_input
  use, intrinsic :: iso_fortran_env, only: int64
  use form_basics, only: dp, width, as_variances, as_cov
  use lane_algebra, only: cholesky
  implicit none (type, external)
  private
  public :: gather, load_symmetric, load_factor

contains

  !> Interleave the members' arrays of this length; a shared one goes to every lane.
  pure subroutine gather(length, source, members, lanes)
    integer, intent(in) :: length, members(width)
    real(dp), intent(in), contiguous :: source(:)  !! empty stands for zeros
    real(dp), intent(out) :: lanes(width, length)

    integer(int64) :: before(width), k

    if (size(source) == 0) then
      lanes = 0
      return
    end if
    call locate(length, size(source), members, before)
    do k = 1, length
      call pick(size(source), source, before, k, lanes(:, k))
    end do
  end subroutine gather

  pure subroutine load_symmetric(n, a, members, s)
    integer, intent(in) :: n, members(width)
    real(dp), intent(in), contiguous :: a(:)
    real(dp), intent(out) :: s(width, n, n)

    real(dp) :: lower(width), upper(width)
    integer(int64) :: before(width), i, j

    call locate(n*n, size(a), members, before)
    do j = 1, n
      do i = j, n
        call pick(size(a), a, before, i + n*(j - 1), lower)
        call pick(size(a), a, before, j + n*(i - 1), upper)
        lower = 0.5_dp*lower + 0.5_dp*upper
        s(:, i, j) = lower
        s(:, j, i) = lower
      end do
    end do
  end subroutine load_symmetric

  !> The factor L in the lower triangle of l; fault is zero in the lanes whose input has the
  !> right structure.
  pure subroutine load_factor(n, spread_kind, asymmetry, spread, members, l, scale, fault)
    integer, intent(in) :: n, spread_kind, members(width)
    real(dp), intent(in) :: asymmetry
    real(dp), intent(in), contiguous :: spread(:)
    real(dp), intent(out) :: l(width, n, n), scale(width, n), fault(width)

    real(dp) :: misses(width), own(width), excess(width), lower(width), upper(width)
    integer(int64) :: before(width), i, j

    misses = 0
    call locate(n*n, size(spread), members, before)
    if (spread_kind == as_variances) then
      l = 0
      do j = 1, n
        l(:, j, j) = 1
        if (size(spread) > 0) l(:, j, j) = sqrt(spread(j))
      end do
    else if (spread_kind == as_cov) then
      do j = n, 1, -1
        call pick(size(spread), spread, before, j + n*(j - 1), lower)
        l(:, j, j) = lower
        scale(:, j) = sqrt(abs(lower))
        own = asymmetry*scale(:, j)
        do i = j + 1, n
          call pick(size(spread), spread, before, i + n*(j - 1), lower)
          call pick(size(spread), spread, before, j + n*(i - 1), upper)
          l(:, i, j) = lower
          excess = abs(lower - upper) - own*scale(:, i)
          misses = misses + (excess + abs(excess))  ! unlike max, this keeps a NaN
        end do
      end do
      call cholesky(n, l, scale, misses)
    else
      ! In Fortran's order, a C-ordered L arrives transposed.
      call gather(n*n, spread, members, l)
      do j = 1, n
        do i = j + 1, n
          own = l(:, j, i)
          misses = misses + abs(l(:, i, j))
          l(:, i, j) = own
        end do
      end do
    end if
    fault = misses
  end subroutine load_factor

  !> How many entries come before each member's item of this length, in an array of this size.
  pure subroutine locate(length, total, members, before)
    integer, intent(in) :: length, total, members(width)
    integer(int64), intent(out) :: before(width)

    before = (members - 1)*merge(length, 0, total > length)
  end subroutine locate

  !> Entry k of each member's item. Spelled out, it becomes scalar loads straight into a vector,
  !> which beats the shuffles that the compiler finds for a transposition.
  pure subroutine pick(total, source, before, k, lanes)
    integer, intent(in) :: total
    real(dp), intent(in) :: source(total)
    integer(int64), intent(in) :: before(width), k
    real(dp), intent(out) :: lanes(width)

    lanes = [source(before(1) + k), source(before(2) + k), source(before(3) + k), &
             source(before(4) + k), source(before(5) + k), source(before(6) + k), &
             source(before(7) + k), source(before(8) + k)]
  end subroutine pick

end module lane_input
