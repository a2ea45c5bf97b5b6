!> Cholesky's factor, the product L'AL and powers of one matrix, with vectors along its columns.
!>
!> A matrix is cut into panels of `width` rows: x(r, k, p) is the entry in row width*(p-1) + r and
!> column k. Zero rows and columns pad it in front, so the first true index is `first`. The lower
!> blocks of a matrix are its square blocks on the diagonal, whole, and those below them.
module panel_algebra
  use form_basics, only: dp, width, tile, transpose_block
  implicit none (type, external)
  private
  public :: from_row, split, split_panel, mirror, transpose_lower, cholesky, congruence
  public :: symmetric_product, times, inner_product, scaled_product_size, dot, total

  !> Products keep this many panels of one factor in the cache while the other streams past.
  integer, parameter :: cached_panels = 6

  integer :: i_, r_  ! only the counters of the two constructors below
  !> from_row(:, r) is 1 from row r on and 0 above it.
  real(dp), parameter :: from_row(width, width + 1) = reshape( &
    [((merge(1.0_dp, 0.0_dp, i_ >= r_), i_=1, width), r_=1, width + 1)], [width, width + 1])
  integer, parameter :: column_numbers(width) = [(i_, i_=0, width - 1)]

contains

  !> The lower blocks of a C-ordered matrix, and those of its transpose.
  pure subroutine split(panels, first, matrix, own, transposed)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: matrix(first:width*panels, first:width*panels)
    real(dp), intent(out), dimension(width, width*panels, panels) :: own, transposed

    integer :: p

    do p = 1, panels
      call split_panel(panels, first, p, matrix, own(:, :, p), transposed(:, :, p))
    end do
  end subroutine split

  !> The same for panel p alone.
  pure subroutine split_panel(panels, first, p, matrix, own, transposed)
    integer, intent(in) :: panels, first, p
    real(dp), intent(in) :: matrix(first:width*panels, first:width*panels)
    real(dp), intent(out), dimension(width, width*p) :: own, transposed

    integer :: before(width), n, k, r, top

    if (p == 1) then
      do k = 1, width
        own(:, k) = 0
        transposed(:, k) = 0
      end do
      do k = first, width
        do r = first, width
          own(r, k) = matrix(k, r)
          transposed(r, k) = matrix(r, k)
        end do
      end do
      return
    end if
    n = width*panels - first + 1
    top = width*(p - 1)
    do k = first - iand(first - 1, width - 1), top + width, width
      ! The first block starts in the padding, where it reads the end of the row before.
      before = (top + 1 - first + column_numbers)*n + k - first
      call transpose_block(matrix, before, width, own(1, k))
    end do
    do k = 1, first - 1
      own(:, k) = 0
      transposed(:, k) = 0
    end do
    do k = first, top + width
      transposed(:, k) = matrix(top + 1:top + width, k)
    end do
  end subroutine split_panel

  !> Complete a symmetric matrix from its lower blocks.
  pure subroutine mirror(panels, x)
    integer, intent(in) :: panels
    real(dp), intent(inout) :: x(width, width, panels, panels)

    integer :: p, q

    do p = 2, panels
      do q = 1, p - 1
        call transpose_block(x(:, :, q, p), width*column_numbers, width, x(:, :, p, q))
      end do
    end do
  end subroutine mirror

  !> The upper blocks of u become the transposes of the lower blocks of l.
  pure subroutine transpose_lower(panels, l, u)
    integer, intent(in) :: panels
    real(dp), intent(in) :: l(width, width, panels, panels)
    real(dp), intent(out) :: u(width, width, panels, panels)

    integer :: p, q

    do p = 1, panels
      do q = 1, p
        call transpose_block(l(:, :, q, p), width*column_numbers, width, u(:, :, p, q))
      end do
    end do
  end subroutine transpose_lower

  !> Overwrite the lower blocks of a covariance with its factor. A column whose pivot is at most
  !> null_pivot is dropped, so that most singular covariances need no pivoting.
  pure subroutine cholesky(panels, first, null_pivot, deviations, l, dropped)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: null_pivot, deviations(width, panels)
    real(dp), intent(inout) :: l(width, width*panels, panels)
    real(dp), intent(out) :: dropped  !! the norm of those columns, at unit diagonal

    real(dp) :: sums(width, tile), column(width), squares(width), pivot, shrink
    integer :: start, p, q, j, k, r, c

    squares = 0
    do start = tile_start(first), width*panels, tile
      q = (start - 1)/width + 1
      do p = q, merge(panels, 0, start > first)
        call tile_product(start - first, l(:, first:, p), l(:, first:, q), start, sums)
        !GCC$ unroll 8
        do c = 1, tile
          l(:, start + c - 1, p) = l(:, start + c - 1, p) - sums(:, c)
        end do
      end do
      do j = max(start, first), start + tile - 1
        r = j - width*(q - 1)
        pivot = l(r, j, q)
        l(:, j, q) = l(:, j, q)*from_row(:, r)
        if (pivot > null_pivot*deviations(r, q)*deviations(r, q)) then
          shrink = 1/sqrt(pivot)
        else
          shrink = 0
          do p = q, panels
            column = l(:, j, p)/max(deviations(r, q)*deviations(:, p), tiny(pivot))
            squares = squares + 2*column*column
          end do
        end if
        do p = q, panels
          column = l(:, j, p)*shrink
          l(:, j, p) = column
          do k = j + 1, start + tile - 1
            l(:, k, p) = l(:, k, p) - column*l(k - j + r, j, q)
          end do
        end do
      end do
    end do
    dropped = sqrt(total(squares))
  end subroutine cholesky

  !> Overwrite the lower blocks of the symmetric s with those of U s U', in n**3 operations.
  !>
  !> With s = T + T' for a lower triangular T, W = U T' is triangular and U s U' = W U' + U W'.
  pure subroutine congruence(panels, first, u, s, w)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: u(width, width*panels, panels)
    real(dp), intent(inout) :: s(width, width*panels, panels)
    real(dp), intent(out) :: w(width, width*panels, panels)  !! workspace

    real(dp) :: sums(width, tile), more(width, tile)
    integer :: p, q, r, k, c, start, group, last

    do p = 1, panels
      do r = 1, width
        k = width*(p - 1) + r
        s(:, k, p) = s(:, k, p)*(0.5_dp*(from_row(:, r) + from_row(:, r + 1)))
      end do
    end do
    do group = 1, panels, cached_panels
      do start = tile_start(max(width*(group - 1) + 1, first)), width*panels, tile
        q = (start - 1)/width + 1
        do p = group, min(group + cached_panels - 1, q)
          k = max(width*(p - 1) + 1, first)
          call tile_product(start + tile - k, u(:, k:, p), s(:, k:, q), start, w(:, start:, p))
        end do
      end do
    end do
    do group = 1, panels, cached_panels/2
      last = min(group + cached_panels/2 - 1, panels)
      do start = tile_start(first), width*last, tile
        q = (start - 1)/width + 1
        do p = max(group, q), last
          k = max(width*(p - 1) + 1, first)
          call tile_product(width*panels - k + 1, w(:, k:, p), u(:, k:, q), start, sums)
          call tile_product(width*panels - k + 1, u(:, k:, p), w(:, k:, q), start, more)
          !GCC$ unroll 8
          do c = 1, tile
            s(:, start + c - 1, p) = sums(:, c) + more(:, c)
          end do
        end do
      end do
    end do
  end subroutine congruence

  !> The lower blocks of z = x y, for two whole powers of one symmetric matrix.
  pure subroutine symmetric_product(panels, first, x, y, z)
    integer, intent(in) :: panels, first
    real(dp), intent(in), dimension(width, width*panels, panels) :: x, y
    real(dp), intent(out) :: z(width, width*panels, panels)

    integer :: p, q, start, group, last

    do group = 1, panels, cached_panels
      last = min(group + cached_panels - 1, panels)
      do start = 1, width*last, tile
        q = (start - 1)/width + 1
        do p = max(group, q), last
          call tile_product(width*panels - first + 1, x(:, first:, p), y(:, first:, q), start, &
                            z(:, start:, p))
        end do
      end do
    end do
  end subroutine symmetric_product

  !> The squared Frobenius norm of U s D, for a whole symmetric s and a diagonal D.
  pure real(dp) function scaled_product_size(panels, first, u, s, d)
    integer, intent(in) :: panels, first
    real(dp), intent(in), dimension(width, width*panels, panels) :: u, s
    real(dp), intent(in) :: d(width*panels)

    real(dp) :: sums(width, tile), squares(width)
    integer :: p, k, c, start

    squares = 0
    do p = 1, panels
      k = max(width*(p - 1) + 1, first)
      do start = tile_start(first), width*panels, tile
        call tile_product(width*panels - k + 1, u(:, k:, p), s(:, k:, (start - 1)/width + 1), &
                          start, sums)
        do c = 1, tile
          squares = squares + (sums(:, c)*d(start + c - 1))**2
        end do
      end do
    end do
    scaled_product_size = total(squares)
  end function scaled_product_size

  !> y = m x for a whole matrix, or for an upper triangular one.
  pure subroutine times(panels, first, is_upper, m, x, y)
    integer, intent(in) :: panels, first
    logical, intent(in) :: is_upper
    real(dp), intent(in) :: m(width, width*panels, panels), x(width*panels)
    real(dp), intent(out) :: y(width, panels)

    real(dp), dimension(width) :: sum1, sum2, sum3, sum4
    integer :: p, k, start

    start = first - iand(first - 1, 3)
    do p = 1, panels
      if (is_upper) start = max(start, width*(p - 1) + 1)
      sum1 = 0
      sum2 = 0
      sum3 = 0
      sum4 = 0
      do k = start, max(width*panels, start), 4
        sum1 = sum1 + m(:, k, p)*x(k)
        sum2 = sum2 + m(:, k + 1, p)*x(k + 1)
        sum3 = sum3 + m(:, k + 2, p)*x(k + 2)
        sum4 = sum4 + m(:, k + 3, p)*x(k + 3)
      end do
      y(:, p) = (sum1 + sum2) + (sum3 + sum4)
    end do
  end subroutine times

  !> tr x y, from the lower blocks of two symmetric matrices.
  pure real(dp) function inner_product(panels, x, y)
    integer, intent(in) :: panels
    real(dp), intent(in), dimension(width, width, panels, panels) :: x, y

    real(dp) :: sums(width), own(width)
    integer :: p, q, c

    sums = 0
    do p = 1, max(panels, 1)
      do q = 1, max(p, 1)
        own = 0
        !GCC$ unroll 8
        do c = 1, width
          own = own + x(:, c, q, p)*y(:, c, q, p)
        end do
        sums = sums + merge(1.0_dp, 2.0_dp, q == p)*own
      end do
    end do
    inner_product = total(sums)
  end function inner_product

  pure real(dp) function dot(panels, x, y)
    integer, intent(in) :: panels
    real(dp), intent(in) :: x(width, panels), y(width, panels)

    real(dp) :: sums(width)
    integer :: p

    sums = 0
    do p = 1, max(panels, 1)
      sums = sums + x(:, p)*y(:, p)
    end do
    dot = total(sums)
  end function dot

  !> The sum of a vector, by halves, which waits for fewer additions than sum() does.
  pure real(dp) function total(x)
    real(dp), intent(in) :: x(width)

    real(dp) :: half(width/2), quarter(width/4)

    half = x(:width/2) + x(width/2 + 1:)
    quarter = half(:width/4) + half(width/4 + 1:)
    total = sum(quarter)
  end function total

  !> The first column of the tile that holds column k.
  pure integer function tile_start(k)
    integer, intent(in) :: k

    tile_start = k - iand(k - 1, tile - 1)
  end function tile_start

  !> x y', for all rows of the panel x and a tile's worth of rows of the panel y from row `start`.
  pure subroutine tile_product(terms, x, y, start, product)
    integer, intent(in) :: terms, start
    real(dp), intent(in) :: x(width, terms), y(width, terms)
    real(dp), intent(out) :: product(width, tile)

    real(dp) :: sums(width, tile)
    integer :: k, r, c

    r = iand(start - 1, width - tile)
    !GCC$ unroll 8
    do c = 1, tile
      sums(:, c) = 0
    end do
    do k = 1, max(terms, 1)
      !GCC$ unroll 8
      do c = 1, tile
        sums(:, c) = sums(:, c) + x(:, k)*y(r + c, k)
      end do
    end do
    !GCC$ unroll 8
    do c = 1, tile
      product(:, c) = sums(:, c)
    end do
  end subroutine tile_product

end module panel_algebra
