!> Householder's reduction of one symmetric matrix to tridiagonal form, held as in panel_algebra.
!>
!> A step applies H = I - tau u u' from both sides: with y = m u and w = tau (y - (tau/2)(u'y) u),
!> H m H = m - u w' - w u'. LAPACK's dsytd2 does the same.
module panel_tridiagonal
  use form_basics, only: dp, width, tile, reflector
  use panel_algebra, only: from_row, total
  implicit none (type, external)
  private
  public :: tridiagonalize

contains

  !> The diagonal d and off-diagonal e of a tridiagonal matrix similar to m, by reflectors that
  !> leave the first axis in place. The fourth power of m must be in range.
  !>
  !> Each step's update m - v w' - w v' is put off to the next step's product m u, so that the
  !> matrix passes through the registers once a step.
  pure subroutine tridiagonalize(panels, first, m, d, e, u, v, w, y, partial)
    integer, intent(in) :: panels, first
    real(dp), intent(inout) :: m(width, width*panels, panels)  !! lower blocks, overwritten
    real(dp), intent(out) :: d(first:width*panels), e(first:width*panels)
    real(dp), intent(out), dimension(width, panels) :: u, v, w, y  !! workspace
    real(dp), intent(out) :: partial(tile, width*panels)           !! workspace

    real(dp) :: column(width), sums(width), squares(width), own_v, own_w, beta, tau, half
    integer :: j, p, q, r

    v = 0
    w = 0
    do j = 1, width*(panels - 1)
      partial(:, j) = 0
    end do
    q = 1
    r = first
    do j = first, width*panels
      own_v = v(r, q)
      own_w = w(r, q)
      d(j) = m(r, j, q) - 2*own_v*own_w
      if (j == width*panels) exit

      ! The column below the diagonal starts in row r of panel q.
      q = j/width + 1
      r = j + 1 - width*(q - 1)
      sums = 0
      do p = panels, min(q, panels), -1
        column = (m(:, j, p) - v(:, p)*own_w - w(:, p)*own_v)*from_row(:, merge(r, 1, p == q))
        u(:, p) = column
        sums = sums + column*column
      end do
      squares = sums
      call reflector(u(r, q), total(squares), beta, tau)
      e(j) = beta
      u(:, q) = u(:, q) - beta*(from_row(:, r) - from_row(:, r + 1))

      call update_and_multiply(panels, j + 1, m, v, w, u, y, partial)
      sums = 0
      do p = q, max(panels, q)
        sums = sums + y(:, p)*u(:, p)
      end do
      squares = sums
      half = 0.5_dp*tau*total(squares)
      do p = q, panels
        w(:, p) = tau*(y(:, p) - half*u(:, p))
        v(:, p) = u(:, p)
      end do
    end do
    e(width*panels) = 0
  end subroutine tridiagonalize

  !> m = m - v w' - w v' and then y = m u, from row and column `active` on; u is zero before it.
  pure subroutine update_and_multiply(panels, active, m, v, w, u, y, partial)
    integer, intent(in) :: panels, active
    real(dp), intent(inout) :: m(width, width*panels, panels)
    real(dp), intent(in), dimension(width*panels) :: v, w, u
    real(dp), intent(inout) :: y(width*panels)
    real(dp), intent(inout) :: partial(tile, width*panels)  !! zero before and after

    real(dp), dimension(width) :: own_v, own_w, own_u, left, right, sum1, sum2
    real(dp) :: sums(tile)
    integer :: p, k, r, c, top, start

    ! Columns go in pairs, whose two sums do not wait for each other.
    start = active - iand(active - 1, 1)
    do p = panels, (active - 1)/width + 1, -1
      top = width*(p - 1)
      own_v = v(top + 1:top + width)
      own_w = w(top + 1:top + width)
      own_u = u(top + 1:top + width)
      sum1 = 0
      sum2 = 0
      do k = top + width - 1, min(max(start, top + 1), top + width - 1), -2
        left = m(:, k, p) - own_v*w(k) - own_w*v(k)
        right = m(:, k + 1, p) - own_v*w(k + 1) - own_w*v(k + 1)
        m(:, k, p) = left
        m(:, k + 1, p) = right
        sum1 = sum1 + left*u(k)
        sum2 = sum2 + right*u(k + 1)
      end do
      if (start > top) then
        y(top + 1:top + width) = sum1 + sum2
        exit
      end if
      ! Below the diagonal, each entry also stands for its mirror image.
      do k = top - 1, min(start, top - 1), -2
        left = m(:, k, p) - own_v*w(k) - own_w*v(k)
        right = m(:, k + 1, p) - own_v*w(k + 1) - own_w*v(k + 1)
        m(:, k, p) = left
        m(:, k + 1, p) = right
        sum1 = sum1 + left*u(k)
        sum2 = sum2 + right*u(k + 1)
        !GCC$ unroll 2
        do r = 1, width, tile
          partial(:, k) = partial(:, k) + left(r:r + tile - 1)*own_u(r:r + tile - 1)
          partial(:, k + 1) = partial(:, k + 1) + right(r:r + tile - 1)*own_u(r:r + tile - 1)
        end do
      end do
      y(top + 1:top + width) = sum1 + sum2
    end do
    do k = active - iand(active - 1, tile - 1), width*(panels - 1), tile
      call column_sums(partial(:, k:), sums)
      y(k:k + tile - 1) = y(k:k + tile - 1) + sums
      !GCC$ unroll 8
      do c = 0, tile - 1
        partial(:, k + c) = 0
      end do
    end do
  end subroutine update_and_multiply

  !> The sum of each column of a square block, by adding neighbours until one entry is left.
  pure subroutine column_sums(block, sums)
    real(dp), intent(in) :: block(2, tile*tile/2)
    real(dp), intent(out) :: sums(tile)

    real(dp) :: pairs(tile*tile/2), fours(tile*tile/4)

    pairs = block(1, :) + block(2, :)
    fours = pairs(1::2) + pairs(2::2)
    if (tile == size(fours)) then
      sums = fours(:tile)
    else
      sums(:size(fours)/2) = fours(1::2) + fours(2::2)
    end if
  end subroutine column_sums

end module panel_tridiagonal
