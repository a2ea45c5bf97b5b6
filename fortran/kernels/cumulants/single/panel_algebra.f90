!> Cholesky's factor and the product L'AL for one matrix, with vectors along its columns.
!>
!> A matrix is cut into panels of 8 rows: x(r, k, p) is the entry in row 8(p-1) + r, column k.
!> Zero rows and columns pad it in front, so the first true index is `first`. A symmetric
!> matrix holds its diagonal 8x8 blocks whole, and the blocks below them.
module panel_algebra
  use form_basics, only: dp, width, null_pivot, null_column
  implicit none (type, external)
  private
  public :: from_row, split, cholesky, transpose_lower, congruence, symmetric_times

  !> Columns in a tile; 8x4 sums fill half of the AVX2 registers.
  integer, parameter :: tile = 4

  !> from_row(:, r) is 1 from row r on and 0 above it.
  real(dp), parameter :: from_row(width, width + 1) = reshape([real(dp) :: &
    1, 1, 1, 1, 1, 1, 1, 1,  0, 1, 1, 1, 1, 1, 1, 1,  0, 0, 1, 1, 1, 1, 1, 1, &
    0, 0, 0, 1, 1, 1, 1, 1,  0, 0, 0, 0, 1, 1, 1, 1,  0, 0, 0, 0, 0, 1, 1, 1, &
    0, 0, 0, 0, 0, 0, 1, 1,  0, 0, 0, 0, 0, 0, 0, 1,  0, 0, 0, 0, 0, 0, 0, 0], [width, width + 1])

contains

  !> The lower blocks of a C-ordered matrix, and those of its transpose.
  pure subroutine split(panels, first, matrix, own, mirror)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: matrix(first:width*panels, first:width*panels)
    real(dp), intent(out) :: own(width, width*panels, panels), mirror(width, width*panels, panels)

    integer :: p, k, r, top

    own(:, 1:width, 1) = 0
    mirror(:, 1:width, 1) = 0
    do k = first, width
      do r = first, width
        own(r, k, 1) = matrix(k, r)
        mirror(r, k, 1) = matrix(r, k)
      end do
    end do
    do p = 2, panels
      top = width*(p - 1)
      own(:, 1:width, p) = 0
      mirror(:, 1:width, p) = 0
      do k = first, top + width
        own(:, k, p) = matrix(k, top + 1:top + width)
        mirror(:, k, p) = matrix(top + 1:top + width, k)
      end do
    end do
  end subroutine split

  !> Overwrite a symmetric matrix with its lower factor, if it is positive semidefinite.
  pure subroutine cholesky(panels, first, l, scale, factored)
    integer, intent(in) :: panels, first
    real(dp), intent(inout) :: l(width, width*panels, panels)
    real(dp), intent(in) :: scale(width, panels)  !! the standard deviations
    logical, intent(out) :: factored

    real(dp) :: sums(width, tile), column(width), shrink
    integer :: start, p, q, j, k, r

    factored = .false.
    do start = tile_start(first), width*panels, tile
      q = (start - 1)/width + 1
      if (start > first) then
        do p = q, panels
          call tile_product(start - first, l(:, first:, p), l(:, first:, q), start, sums)
          l(:, start:start + tile - 1, p) = l(:, start:start + tile - 1, p) - sums
        end do
      end if
      do j = max(start, first), start + tile - 1
        r = j - width*(q - 1)
        if (l(r, j, q) > null_pivot*scale(r, q)*scale(r, q)) then
          shrink = 1/sqrt(l(r, j, q))
        else
          shrink = 0
          l(:, j, q) = l(:, j, q)*from_row(:, r)
          if (.not. all(abs(l(:, j, q:)) <= null_column*scale(r, q)*scale(:, q:))) return
        end if
        l(:, j, q) = l(:, j, q)*shrink*from_row(:, r)
        do p = q + 1, panels
          l(:, j, p) = l(:, j, p)*shrink
        end do
        do k = j + 1, start + tile - 1
          shrink = l(k - j + r, j, q)
          do p = q, panels
            column = l(:, k, p) - l(:, j, p)*shrink
            l(:, k, p) = column
          end do
        end do
      end do
    end do
    factored = .true.
  end subroutine cholesky

  !> The upper blocks of u become the transposes of the lower blocks of l.
  pure subroutine transpose_lower(panels, l, u)
    integer, intent(in) :: panels
    real(dp), intent(in) :: l(width, width, panels, panels)
    real(dp), intent(out) :: u(width, width, panels, panels)

    integer :: p, q, c

    do p = 1, panels
      do q = p, panels
        do c = 1, width
          u(:, c, q, p) = l(c, :, p, q)
        end do
      end do
    end do
  end subroutine transpose_lower

  !> Overwrite the symmetric s with U s U', in n**3 operations.
  !>
  !> With s = T + T' for a lower triangular T, W = U T' is triangular and U s U' = W U' + U W'.
  pure subroutine congruence(panels, first, u, s, w)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: u(width, width*panels, panels)
    real(dp), intent(inout) :: s(width, width*panels, panels)
    real(dp), intent(out) :: w(width, width*panels, panels)  !! workspace

    real(dp) :: sums(width, tile), more(width, tile)
    integer :: p, q, r, k, start, terms

    do p = 1, panels
      do r = 1, width
        k = width*(p - 1) + r
        s(:, k, p) = s(:, k, p)*(0.5_dp*(from_row(:, r) + from_row(:, r + 1)))
      end do
    end do
    do p = 1, panels
      k = max(width*(p - 1) + 1, first)
      do start = tile_start(k), width*panels, tile
        q = (start - 1)/width + 1
        call tile_product(start + tile - k, u(:, k:, p), s(:, k:, q), start, sums)
        w(:, start:start + tile - 1, p) = sums
      end do
    end do
    do p = 1, panels
      k = max(width*(p - 1) + 1, first)
      terms = width*panels - k + 1
      do start = tile_start(first), width*p, tile
        q = (start - 1)/width + 1
        call tile_product(terms, w(:, k:, p), u(:, k:, q), start, sums)
        call tile_product(terms, u(:, k:, p), w(:, k:, q), start, more)
        s(:, start:start + tile - 1, p) = sums + more
      end do
    end do
  end subroutine congruence

  !> y = s x for a symmetric s.
  pure subroutine symmetric_times(panels, first, s, x, y, partial)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: s(width, width*panels, panels), x(width*panels)
    real(dp), intent(out) :: y(width*panels)
    real(dp), intent(inout) :: partial(4, width*panels)  !! workspace: zero before and after

    real(dp) :: own(width), sums(width)
    integer :: p, k, top

    do p = 1, panels
      top = width*(p - 1)
      own = x(top + 1:top + width)
      sums = 0
      do k = first, top
        sums = sums + s(:, k, p)*x(k)
        partial(:, k) = partial(:, k) + s(1:4, k, p)*own(1:4) + s(5:8, k, p)*own(5:8)
      end do
      do k = max(first, top + 1), top + width
        sums = sums + s(:, k, p)*x(k)
      end do
      y(top + 1:top + width) = sums
    end do
    do k = first, width*(panels - 1)
      y(k) = y(k) + ((partial(1, k) + partial(3, k)) + (partial(2, k) + partial(4, k)))
      partial(:, k) = 0
    end do
  end subroutine symmetric_times

  !> The first column of the tile that holds column k.
  pure integer function tile_start(k)
    integer, intent(in) :: k

    tile_start = k - mod(k - 1, tile)
  end function tile_start

  !> x y', for all rows of the panel x and the four rows of the panel y from row `start`.
  pure subroutine tile_product(terms, x, y, start, sums)
    integer, intent(in) :: terms, start
    real(dp), intent(in) :: x(width, terms), y(width, terms)
    real(dp), intent(out) :: sums(width, tile)

    real(dp) :: sum1(width), sum2(width), sum3(width), sum4(width)
    integer :: k, r

    r = mod(start - 1, width)
    sum1 = 0
    sum2 = 0
    sum3 = 0
    sum4 = 0
    do k = 1, terms
      sum1 = sum1 + x(:, k)*y(r + 1, k)
      sum2 = sum2 + x(:, k)*y(r + 2, k)
      sum3 = sum3 + x(:, k)*y(r + 3, k)
      sum4 = sum4 + x(:, k)*y(r + 4, k)
    end do
    sums(:, 1) = sum1
    sums(:, 2) = sum2
    sums(:, 3) = sum3
    sums(:, 4) = sum4
  end subroutine tile_product

end module panel_algebra
