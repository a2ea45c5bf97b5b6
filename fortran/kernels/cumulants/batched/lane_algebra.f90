!> Linear algebra on eight matrices at once: x(l, i, j) is entry (i, j) of the matrix in lane l.
!>
!> Nothing branches on a value, so a bad matrix spoils its own lane and no other.
module lane_algebra
  use form_basics, only: dp, width, null_pivot, null_column, reflectors
  implicit none (type, external)
  private
  public :: dot, symmetric_times, cholesky, congruence, tridiagonalize

contains

  pure subroutine dot(n, x, y, product)
    integer, intent(in) :: n
    real(dp), intent(in) :: x(width, n), y(width, n)
    real(dp), intent(out) :: product(width)

    real(dp) :: sums(width)
    integer :: k

    sums = 0
    do k = 1, n
      sums = sums + x(:, k)*y(:, k)
    end do
    product = sums
  end subroutine dot

  !> y = s x. Two rows at a time share the loads of x and hide the latency of the sums.
  pure subroutine symmetric_times(n, s, x, y)
    integer, intent(in) :: n
    real(dp), intent(in) :: s(width, n, n), x(width, n)
    real(dp), intent(out) :: y(width, n)

    real(dp) :: sums(width), more(width)
    integer :: i, j, k

    do i = 1, n, 2
      j = min(i + 1, n)
      sums = 0
      more = 0
      do k = 1, n
        sums = sums + s(:, k, i)*x(:, k)
        more = more + s(:, k, j)*x(:, k)
      end do
      y(:, i) = sums
      y(:, j) = more
    end do
  end subroutine symmetric_times

  !> Overwrite the lower triangle with Cholesky's factor, and add to misses where that fails.
  pure subroutine cholesky(n, l, scale, misses)
    integer, intent(in) :: n
    real(dp), intent(inout) :: l(width, n, n)
    real(dp), intent(in) :: scale(width, n)  !! the standard deviations
    real(dp), intent(inout) :: misses(width)

    real(dp) :: sums(width), shrink(width), dropped(width), bound(width), excess(width)
    integer :: i, j, k

    do j = 1, n
      do i = j, n
        sums = l(:, i, j)
        do k = 1, j - 1
          sums = sums - l(:, i, k)*l(:, j, k)
        end do
        l(:, i, j) = sums
      end do
      dropped = 0.5_dp + sign(0.5_dp, null_pivot*scale(:, j)*scale(:, j) - l(:, j, j))
      shrink = (1 - dropped)/sqrt(abs(l(:, j, j)) + dropped)
      bound = null_column*scale(:, j)
      do i = j, n
        excess = dropped*abs(l(:, i, j)) - bound*scale(:, i)
        misses = misses + (excess + abs(excess))
        l(:, i, j) = l(:, i, j)*shrink
      end do
    end do
  end subroutine cholesky

  !> m = L's L, from the lower triangle of l; the method is that of panel_algebra.
  pure subroutine congruence(n, l, s, m, w)
    integer, intent(in) :: n
    real(dp), intent(in) :: l(width, n, n), s(width, n, n)
    real(dp), intent(out) :: m(width, n, n)
    real(dp), intent(out) :: w(width, n, n)  !! workspace

    real(dp) :: sums(width), more(width)
    integer :: i, j, k

    do j = 1, n
      do i = j, n
        sums = 0.5_dp*s(:, i, i)*l(:, i, j)
        do k = j, i - 1
          sums = sums + s(:, k, i)*l(:, k, j)
        end do
        w(:, i, j) = sums
      end do
    end do
    do i = 1, n
      do j = 1, i
        sums = 0
        more = 0
        do k = i, n
          sums = sums + l(:, k, i)*w(:, k, j)
          more = more + w(:, k, i)*l(:, k, j)
        end do
        sums = sums + more
        m(:, i, j) = sums
        m(:, j, i) = sums
      end do
    end do
  end subroutine congruence

  !> The diagonal d and off-diagonal e of a tridiagonal matrix similar to m, by Householder.
  pure subroutine tridiagonalize(n, m, d, e, u, w)
    integer, intent(in) :: n
    real(dp), intent(inout) :: m(width, n, n)  !! its lower triangle is used up
    real(dp), intent(out) :: d(width, n), e(width, n)
    real(dp), intent(out) :: u(width, n), w(width, n)  !! workspace

    real(dp) :: sums(width), tau(width), shrink(width), own_u(width), own_w(width), half(width)
    integer :: i, j, k

    do j = 1, n - 2
      d(:, j) = m(:, j, j)
      call dot(n - j, m(:, j + 1:, j), m(:, j + 1:, j), sums)
      call reflectors(m(:, j + 1, j), sums, e(:, j), tau, shrink)
      do i = j + 1, n
        u(:, i) = m(:, i, j)*shrink
      end do
      u(:, j + 1) = 1

      do k = n, j + 1, -1
        own_u = u(:, k)
        sums = m(:, k, k)*own_u
        do i = k + 1, n
          sums = sums + m(:, i, k)*u(:, i)
          w(:, i) = w(:, i) + m(:, i, k)*own_u
        end do
        w(:, k) = sums
      end do
      call dot(n - j, u(:, j + 1:), w(:, j + 1:), half)
      half = 0.5_dp*tau*half

      do k = n, j + 1, -1
        own_u = u(:, k)
        own_w = tau*(w(:, k) - half*own_u)
        w(:, k) = own_w
        do i = k, n
          m(:, i, k) = m(:, i, k) - u(:, i)*own_w - w(:, i)*own_u
        end do
      end do
    end do
    if (n > 1) then
      d(:, n - 1) = m(:, n - 1, n - 1)
      e(:, n - 1) = m(:, n, n - 1)
    end if
    d(:, n) = m(:, n, n)
    e(:, n) = 0
  end subroutine tridiagonalize

end module lane_algebra
