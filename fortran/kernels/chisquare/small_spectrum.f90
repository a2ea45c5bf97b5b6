!> From the matrices of one small form to Q = sum of (w*z**2 + 2*gamma*z) + offset.
!>
!> With x = mean + Lz the form is z'Mz + 2g'z + offset. Householder's reduction of M, bordered by
!> g, turns g into a multiple of the first axis, and QL steps carry it along from there. Matrices
!> are held in the panels of panel_algebra, with at least one row of padding for the border.
module chisquare_small_spectrum
  use chisquare_elementary, only: dp
  use chisquare_first_law, only: sizes_t, cutoffs_t
  use chisquare_tridiagonal, only: deflate
  use form_basics, only: width, tile, as_variances, as_matrix, factor_cutoffs_t => cutoffs_t
  use panel_reduction, only: load_factor, load_symmetric, reduce_form
  use panel_tridiagonal, only: tridiagonalize
  implicit none (type, external)
  private
  public :: small_spectrum, panel_count, matrix_count, vector_count

  !> The matrices of the workspace: A and then M; L'; and one for intermediate results.
  integer, parameter :: main = 1, upper = 2, spare = 3, matrix_count = 3
  !> Its vectors. Those from `means` to `shift` later serve as scratch.
  integer, parameter :: deviations = 1, means = 2, linears = 3, slope = 4, shift = 5, &
                        diagonal = 6, off_diagonal = 7, partial = 8, &
                        vector_count = partial + tile - 1

contains

  pure integer function panel_count(n)
    integer, intent(in) :: n

    panel_count = n / width + 1
  end function panel_count

  !> The vectors are empty if absent. NaN and overflow are left in the results.
  pure subroutine small_spectrum(n, encoding, cutoffs, a, cov, mean, linear, constant, m, v, w, &
                                 gamma, offset, sizes, accepted)
    integer, intent(in) :: n, encoding
    type(cutoffs_t), intent(in) :: cutoffs
    real(dp), intent(in) :: a(n, n), constant
    real(dp), intent(in), contiguous :: cov(:), mean(:), linear(:)
    real(dp), intent(out) :: m(width, width * panel_count(n), panel_count(n), matrix_count)
    real(dp), intent(out) :: v(width * panel_count(n), vector_count)
    real(dp), intent(out) :: w(n), gamma(n), offset
    type(sizes_t), intent(out) :: sizes
    logical, intent(out) :: accepted  !< false if the covariance is unfit or needs pivoting
    type(factor_cutoffs_t) :: for_factor
    real(dp) :: dropped, inverse
    integer :: panels, first, p, found

    panels = panel_count(n)
    first = width * panels - n + 1
    v(:, deviations:linears) = 0
    ! A first panel that is all padding is read one column beyond its block.
    if (first > width) m(:, :, 1, :) = 0
    if (size(mean) > 0) v(first:, means) = mean
    if (size(linear) > 0) v(first:, linears) = linear
    for_factor%asymmetry = cutoffs%asymmetry
    for_factor%null_pivot = cutoffs%null_pivot
    for_factor%most_dropped = cutoffs%singular_rounding
    call load_factor(panels, first, encoding, for_factor, cov, m(:, :, :, upper), &
                     v(:, deviations), m(:, :, :, spare), dropped, accepted)
    if (.not. accepted) return
    if (encoding /= as_variances) then
      sizes%small_pivot = small_pivot(panels, first, m(:, :, :, upper), v(:, deviations), &
                                      cutoffs%doubtful_pivot)
    end if
    sizes%dropped = dropped
    if (encoding == as_matrix) then
      w = 1 / max(v(first:, deviations), tiny(w))
      sizes%covariance_skew = skew_norm(n, cov, w)
    end if

    call load_symmetric(panels, first, a, m(:, :, :, main), m(:, :, :, spare))
    call measure_form(panels, first, m(:, :, :, main), v, constant, sizes)
    sizes%skew = skew_norm(n, a, v(first:, deviations))
    call reduce_form(panels, first, encoding, m(:, :, :, upper), v(:, deviations), v(:, means), &
                     v(:, linears), constant, m(:, :, :, main), v(:, slope), v(:, shift), offset, &
                     m(:, :, :, spare))
    sizes%slope = sqrt(sum(v(first:, slope)**2))

    do p = 1, panels
      m(:, first - 1, p, main) = v(width * (p - 1) + 1:width * p, shift)
    end do
    call tridiagonalize(panels, first - 1, m(:, :, :, main), v(first - 1:, diagonal), &
                        v(first - 1:, off_diagonal), v(:, means), v(:, linears), v(:, slope), &
                        v(:, shift), v(:, partial:))
    inverse = scale(1.0_dp, -exponent(sizes%matrix))
    w = v(first:, diagonal) * inverse
    v(first:, off_diagonal) = (v(first:, off_diagonal) * inverse)**2
    gamma = 0
    gamma(1) = v(first - 1, off_diagonal)
    found = 0
    call deflate(n, w, v(first:, off_diagonal), gamma, huge(n), found)
    w = w * (1 / inverse)
    accepted = found == n
  end subroutine small_spectrum

  !> The largest pivot of a factor up to `most`, as a share of that variable's variance; or 0.
  pure real(dp) function small_pivot(panels, first, u, d, most)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: u(width, width * panels, panels), d(width * panels), most
    real(dp) :: pivot
    integer :: k

    small_pivot = 0
    do k = first, width * panels
      pivot = u(mod(k - 1, width) + 1, k, (k - 1) / width + 1)
      if (pivot == 0) cycle
      pivot = (pivot / d(k))**2
      if (pivot <= most) small_pivot = max(small_pivot, pivot)
    end do
  end function small_pivot

  !> The Frobenius norm of D(A - A')D.
  pure real(dp) function skew_norm(n, a, d)
    integer, intent(in) :: n
    real(dp), intent(in) :: a(n, n), d(n)
    integer :: k

    skew_norm = 0
    do k = 2, n
      skew_norm = skew_norm + sum((((a(:k - 1, k) - a(k, :k - 1)) * d(:k - 1)) * d(k))**2)
    end do
    skew_norm = sqrt(2 * skew_norm)
  end function skew_norm

  !> The sizes of M, g and the offset if none of their terms cancelled.
  pure subroutine measure_form(panels, first, s, v, constant, sizes)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: s(width, width * panels, panels), constant
    real(dp), intent(in) :: v(width * panels, vector_count)
    type(sizes_t), intent(inout) :: sizes
    real(dp), dimension(width) :: d, bound, matrix, by_shift, by_offset
    integer :: p, k, top

    matrix = 0
    by_shift = 0
    by_offset = 0
    do p = 1, panels
      top = width * (p - 1)
      d = v(top + 1:top + width, deviations)
      bound = abs(v(top + 1:top + width, linears))
      do k = first, width * panels
        matrix = matrix + ((s(:, k, p) * d) * v(k, deviations))**2
        bound = bound + abs(s(:, k, p) * v(k, means))
      end do
      by_shift = by_shift + (d * bound)**2
      by_offset = by_offset + abs(v(top + 1:top + width, means)) * bound
    end do
    sizes%matrix = sqrt(sum(matrix))
    sizes%shift = sqrt(sum(by_shift))
    sizes%offset = sum(by_offset) + abs(constant)
  end subroutine measure_form

end module chisquare_small_spectrum
