!> From the matrices of one small form to Q = sum of (w*z**2 + 2*gamma*z) + offset.
!>
!> With x = mean + Lz the form is z'Mz + 2g'z + offset. Householder's reduction of M, bordered by
!> g, turns g into a multiple of the first axis, and QL steps carry it along from there. Matrices
!> are held in the panels of panel_algebra, with at least one row of padding for the border.
module chisquare_small_spectrum
  use chisquare_elementary, only: dp
  use chisquare_first_law, only: sizes_t, cutoffs_t
  use chisquare_tridiagonal, only: deflate
  use form_basics, only: width, tile
  use panel_algebra, only: from_row, split, mirror, cholesky, transpose_lower, congruence, times
  use panel_tridiagonal, only: tridiagonalize
  implicit none (type, external)
  private
  public :: small_spectrum, panel_count, matrix_count, vector_count, as_variances

  !> The codes of pycum._covariance.base.Encoding; the third is a lower factor.
  integer, parameter :: as_variances = 0, as_matrix = 1
  !> The matrices of the workspace: L and then M; L'; and one for intermediate results.
  integer, parameter :: main = 1, upper = 2, spare = 3, matrix_count = 3
  !> Its vectors. `scratch` is the first of four, and `partial` of a tile's worth.
  integer, parameter :: deviations = 1, diagonal = 2, off_diagonal = 3, scratch = 4, &
                        partial = 8, vector_count = partial + tile - 1

contains

  pure integer function panel_count(n)
    integer, intent(in) :: n

    panel_count = n / width + 1
  end function panel_count

  !> The vectors are empty if absent. NaN and overflow are left in the results.
  pure subroutine small_spectrum(n, encoding, cutoffs, a, cov, mean, linear, constant, &
                                 matrices, vectors, w, gamma, offset, sizes, accepted)
    integer, intent(in) :: n, encoding
    type(cutoffs_t), intent(in) :: cutoffs
    real(dp), intent(in) :: a(n, n), constant
    real(dp), intent(in), contiguous :: cov(:), mean(:), linear(:)
    real(dp), intent(out) :: matrices((width * panel_count(n))**2, matrix_count)
    real(dp), intent(out) :: vectors(width * panel_count(n), vector_count)
    real(dp), intent(out) :: w(n), gamma(n), offset
    type(sizes_t), intent(out) :: sizes
    logical, intent(out) :: accepted  !< false if the covariance is unfit or needs pivoting
    real(dp) :: largest
    integer :: panels, first, found

    panels = panel_count(n)
    first = width * panels - n + 1
    vectors = 0
    accepted = .true.
    if (encoding == as_variances) then
      vectors(first:, deviations) = 1
      if (size(cov) > 0) vectors(first:, deviations) = sqrt(cov)
    else
      call split(panels, first, cov, matrices(:, main), matrices(:, upper))
      if (encoding == as_matrix) then
        vectors(first:, deviations) = sqrt(cov(1::n + 1))
        call factor_matrix(panels, first, cutoffs, vectors(:, deviations), &
                           matrices(:, main), matrices(:, upper), vectors(:, scratch), sizes, &
                           accepted)
      else
        call check_factor(panels, first, matrices(:, main), matrices(:, upper), &
                          vectors(:, deviations), accepted)
      end if
      if (.not. accepted) return
      call transpose_lower(panels, matrices(:, main), matrices(:, upper))
    end if

    call split(panels, first, a, matrices(:, main), matrices(:, spare))
    call symmetrize(panels, first, vectors(:, deviations), matrices(:, main), matrices(:, spare), &
                    sizes%matrix, sizes%skew)
    call expand_about_mean(panels, first, matrices(:, main), matrices(:, spare), mean, linear, &
                           constant, vectors, offset, sizes)
    call reduce(panels, first, encoding, matrices(:, upper), matrices(:, main), &
                matrices(:, spare), vectors)
    call tridiagonalize(panels, first - 1, matrices(:, main), vectors(first - 1:, diagonal), &
                        vectors(first - 1:, off_diagonal), vectors(:, scratch), &
                        vectors(:, scratch + 1), vectors(:, scratch + 2), &
                        vectors(:, scratch + 3), vectors(:, partial:))

    largest = scale(1.0_dp, exponent(sizes%matrix))
    w = vectors(first:, diagonal) * (1 / largest)
    vectors(first:, off_diagonal) = (vectors(first:, off_diagonal) * (1 / largest))**2
    gamma = 0
    gamma(1) = vectors(first - 1, off_diagonal)
    found = 0
    call deflate(n, w, vectors(first:, off_diagonal), gamma, huge(n), found)
    w = w * largest
    accepted = found == n
  end subroutine small_spectrum

  !> Overwrite a covariance with the Cholesky factor of its symmetric part.
  pure subroutine factor_matrix(panels, first, cutoffs, d, own, transposed, inverse, sizes, &
                                accepted)
    integer, intent(in) :: panels, first
    type(cutoffs_t), intent(in) :: cutoffs
    real(dp), intent(in) :: d(width * panels)
    real(dp), intent(inout) :: own(width, width * panels, panels)
    real(dp), intent(inout) :: transposed(width, width * panels, panels)
    real(dp), intent(out) :: inverse(width * panels)
    type(sizes_t), intent(inout) :: sizes
    logical, intent(out) :: accepted
    real(dp) :: total, dropped
    integer :: k

    inverse = 1 / max(d, 1e-150_dp)
    call symmetrize(panels, first, inverse, own, transposed, total, sizes%covariance_skew)
    accepted = sizes%covariance_skew <= cutoffs%asymmetry .and. total < huge(total)
    call cholesky(panels, first, 2 * epsilon(total), d, own, dropped)
    accepted = accepted .and. dropped <= cutoffs%singular_rounding
    do k = first, width * panels
      if (own(mod(k - 1, width) + 1, k, (k - 1) / width + 1) == 0) sizes%is_singular = .true.
    end do
  end subroutine factor_matrix

  !> Whether a factor is lower triangular, and the lengths of its rows.
  pure subroutine check_factor(panels, first, own, transposed, d, accepted)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: own(width, width * panels, panels)
    real(dp), intent(in) :: transposed(width, width * panels, panels)
    real(dp), intent(inout) :: d(width, panels)
    logical, intent(out) :: accepted
    real(dp) :: above(width)
    integer :: p, k

    above = 0
    do p = 1, panels
      do k = first, width * p
        above = above + abs(transposed(:, k, p)) * from_row(:, max(k - width * (p - 1), 0) + 1)
        d(:, p) = d(:, p) + own(:, k, p)**2
      end do
    end do
    d = sqrt(d)
    accepted = sum(above) <= 0
  end subroutine check_factor

  !> Leave the symmetric part S in `own` and |S| in `transposed`, and give the Frobenius norms of S
  !> and of twice the skew part, with rows and columns multiplied by d.
  pure subroutine symmetrize(panels, first, d, own, transposed, symmetric_norm, skew_norm)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: d(width * panels)
    real(dp), intent(inout) :: own(width, width * panels, panels)
    real(dp), intent(inout) :: transposed(width, width * panels, panels)
    real(dp), intent(out) :: symmetric_norm, skew_norm
    real(dp) :: symmetric(width), skew(width), column(width), rows(width), copies
    integer :: p, k

    symmetric = 0
    skew = 0
    do p = 1, panels
      rows = d(width * (p - 1) + 1:width * p)
      do k = first, width * p
        copies = merge(2, 1, k <= width * (p - 1))
        skew = skew + copies * (((own(:, k, p) - transposed(:, k, p)) * rows) * d(k))**2
        column = 0.5_dp * own(:, k, p) + 0.5_dp * transposed(:, k, p)
        symmetric = symmetric + copies * ((column * rows) * d(k))**2
        own(:, k, p) = column
        transposed(:, k, p) = abs(column)
      end do
    end do
    symmetric_norm = sqrt(sum(symmetric))
    skew_norm = sqrt(sum(skew))
  end subroutine symmetrize

  !> Q at the mean, and half its gradient there in the first scratch vector.
  pure subroutine expand_about_mean(panels, first, s, magnitudes, mean, linear, constant, v, &
                                    offset, sizes)
    integer, intent(in) :: panels, first
    real(dp), intent(inout), dimension(width, width * panels, panels) :: s, magnitudes
    real(dp), intent(in) :: constant
    real(dp), intent(in), contiguous :: mean(:), linear(:)
    real(dp), intent(inout) :: v(width * panels, vector_count)
    real(dp), intent(out) :: offset
    type(sizes_t), intent(inout) :: sizes
    integer, parameter :: slope = scratch, bound = scratch + 1, x = scratch + 2

    v(:, slope) = 0
    offset = constant
    sizes%offset = abs(constant)
    if (size(mean) > 0) then
      v(first:, x) = mean
      call mirror(panels, s)
      call times(panels, first, .false., s, v(:, x), v(:, slope))
      offset = offset + dot_product(mean, v(first:, slope))
      v(first:, x) = abs(mean)
      call mirror(panels, magnitudes)
      call times(panels, first, .false., magnitudes, v(:, x), v(:, bound))
    end if
    if (size(linear) > 0) then
      if (size(mean) > 0) offset = offset + dot_product(mean, linear)
      v(first:, slope) = v(first:, slope) + linear / 2
      v(first:, bound) = v(first:, bound) + abs(linear)
    end if
    sizes%offset = sizes%offset + dot_product(v(first:, x), v(first:, bound))
    sizes%shift = sqrt(sum((v(first:, deviations) * v(first:, bound))**2))
    sizes%slope = sqrt(sum((v(first:, deviations) * v(first:, slope))**2))
  end subroutine expand_about_mean

  !> Overwrite S with M = L'SL, bordered by g = L'slope in the column before the first.
  pure subroutine reduce(panels, first, encoding, u, m, work, v)
    integer, intent(in) :: panels, first, encoding
    real(dp), intent(in) :: u(width, width * panels, panels)
    real(dp), intent(inout) :: m(width, width * panels, panels)
    real(dp), intent(out) :: work(width, width * panels, panels)
    real(dp), intent(in) :: v(width * panels, vector_count)
    real(dp) :: g(width)
    integer :: p, k, top

    if (encoding /= as_variances) call congruence(panels, first, u, m, work)
    do p = 1, panels
      top = width * (p - 1)
      if (encoding == as_variances) then
        do k = first, top + width
          m(:, k, p) = (m(:, k, p) * v(k, deviations)) * v(top + 1:top + width, deviations)
        end do
        g = v(top + 1:top + width, deviations) * v(top + 1:top + width, scratch)
      else
        g = 0
        do k = max(first, top + 1), width * panels
          g = g + u(:, k, p) * v(k, scratch)
        end do
      end if
      m(:, first - 1, p) = g
    end do
  end subroutine reduce

end module chisquare_small_spectrum
