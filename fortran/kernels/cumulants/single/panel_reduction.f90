!> From one form as the caller gave it to Q = z'Mz + 2g'z + c0, held as in panel_algebra.
!>
!> With x = mean + Lz: M = L'AL, g = L'(A mean + b/2) and c0 = mean'A mean + b'mean + c.
!> Vectors are padded in front with zeros, like the matrices.
module panel_reduction
  use cancellation, only: sizes_t
  use form_basics, only: dp, width, cutoffs_t, as_variances, as_matrix
  use panel_algebra, only: from_row, split, split_panel, mirror, transpose_lower, cholesky, &
                           congruence, times, dot, total
  implicit none (type, external)
  private
  public :: load_factor, load_symmetric, gross_sizes, reduce_form

contains

  !> Check a covariance, and find its standard deviations and, unless it is diagonal, U = L'.
  pure subroutine load_factor(panels, first, encoding, cutoffs, covariance, u, deviations, l, &
                              dropped, is_fit)
    integer, intent(in) :: panels, first, encoding
    type(cutoffs_t), intent(in) :: cutoffs
    real(dp), intent(in), contiguous :: covariance(:)
    real(dp), intent(out) :: u(width, width*panels, panels)
    real(dp), intent(inout) :: deviations(width*panels)      !! zero on entry
    real(dp), intent(out) :: l(width, width*panels, panels)  !! workspace
    real(dp), intent(out) :: dropped                         !! as in cholesky
    logical, intent(out) :: is_fit

    real(dp), dimension(width) :: misses, own, excess
    integer :: p, k, top

    dropped = 0
    is_fit = .true.
    if (encoding == as_variances) then
      deviations(first:) = 1
      if (size(covariance) > 0) deviations(first:) = sqrt(covariance)
      return
    end if

    call split(panels, first, covariance, l, u)
    misses = 0
    if (encoding == as_matrix) then
      do p = 1, max(panels, 1)
        top = width*(p - 1)
        own = 0
        !GCC$ unroll 8
        do k = 1, width
          own = own + l(:, top + k, p)*(from_row(:, k) - from_row(:, k + 1))
        end do
        deviations(top + 1:top + width) = sqrt(abs(own))
        own = cutoffs%asymmetry*deviations(top + 1:top + width)
        do k = first, max(top + width, first)
          excess = u(:, k, p) - l(:, k, p)
          l(:, k, p) = l(:, k, p) + 0.5_dp*excess
          excess = abs(excess) - own*deviations(k)
          misses = misses + (excess + abs(excess))  ! unlike max, this keeps a NaN
        end do
      end do
      call cholesky(panels, first, cutoffs%null_pivot, deviations, l, dropped)
    else
      do p = 1, max(panels, 1)
        top = width*(p - 1)
        own = 0
        do k = first, max(top + width, first)
          own = own + l(:, k, p)*l(:, k, p)
          misses = misses + abs(u(:, k, p))*from_row(:, min(max(k - top, 0), width) + 1)
        end do
        deviations(top + 1:top + width) = sqrt(own)
      end do
    end if
    is_fit = sum(misses) <= 0 .and. dropped <= cutoffs%most_dropped
    if (is_fit) call transpose_lower(panels, l, u)
  end subroutine load_factor

  !> The symmetric part of A, whole.
  pure subroutine load_symmetric(panels, first, a, s, panel)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: a(first:width*panels, first:width*panels)
    real(dp), intent(out) :: s(width, width*panels, panels)
    real(dp), intent(out) :: panel(width, width*panels)  !! workspace

    integer :: p, k

    do p = 1, panels
      call split_panel(panels, first, p, a, s(:, :, p), panel)
      do k = first, width*p
        s(:, k, p) = 0.5_dp*s(:, k, p) + 0.5_dp*panel(:, k)
      end do
    end do
    call mirror(panels, s)
  end subroutine load_symmetric

  !> The sizes of M, g and c0 if none of their terms cancelled, in every lane of `sizes`.
  pure subroutine gross_sizes(panels, first, s, deviations, mean, linear, constant, sizes, &
                              variances, mean_squares)
    integer, intent(in) :: panels, first
    real(dp), intent(in) :: s(width, width*panels, panels), constant
    real(dp), intent(in), dimension(width, panels) :: deviations, mean, linear
    type(sizes_t), intent(inout) :: sizes
    real(dp), intent(out), dimension(width*panels) :: variances, mean_squares  !! workspace

    real(dp), dimension(width) :: matrix, shift, offset, by_variances, by_means, square
    integer :: p, k, top

    matrix = 0
    shift = 0
    offset = 0
    do p = 1, max(panels, 1)
      top = width*(p - 1)
      variances(top + 1:top + width) = deviations(:, p)*deviations(:, p)
      mean_squares(top + 1:top + width) = mean(:, p)*mean(:, p)
      by_variances = 0
      by_means = 0
      ! The sums are doubled for the mirror entries, which the diagonal block holds itself.
      do k = first, max(top + width, first)
        square = (s(:, k, p)*merge(1.0_dp, 0.5_dp, k <= top))*s(:, k, p)
        by_variances = by_variances + square*variances(k)
        by_means = by_means + square*mean_squares(k)
      end do
      square = linear(:, p)*linear(:, p)
      associate (own_variances => variances(top + 1:top + width), &
                 own_squares => mean_squares(top + 1:top + width))
        matrix = matrix + 2*by_variances*own_variances
        shift = shift + (by_means + 0.25_dp*square)*own_variances + by_variances*own_squares
        offset = offset + (2*by_means + square)*own_squares
      end associate
    end do
    sizes%gross_matrix = total(matrix)
    sizes%gross_shift = total(shift)
    sizes%gross_offset = total(offset) + constant*constant
  end subroutine gross_sizes

  !> Overwrite the symmetric part of A with M, whole, and find g and c0.
  pure subroutine reduce_form(panels, first, encoding, u, deviations, mean, linear, constant, m, &
                              slope, shift, offset, scratch)
    integer, intent(in) :: panels, first, encoding
    real(dp), intent(in) :: u(width, width*panels, panels), constant
    real(dp), intent(in), dimension(width*panels) :: deviations, mean, linear
    real(dp), intent(inout) :: m(width, width*panels, panels)
    real(dp), intent(out) :: slope(width, panels)  !! D (A mean + b/2)
    real(dp), intent(out) :: shift(width, panels), offset
    real(dp), intent(out) :: scratch(width, width*panels, panels)

    integer :: p, k, top

    call times(panels, first, .false., m, mean, slope)
    offset = constant + dot(panels, mean, slope) + dot(panels, mean, linear)
    do p = 1, panels
      slope(:, p) = slope(:, p) + 0.5_dp*linear(width*(p - 1) + 1:width*p)
    end do
    if (encoding /= as_variances) then
      call times(panels, first, .true., u, slope, shift)
      call congruence(panels, first, u, m, scratch)
    end if
    do p = 1, panels
      top = width*(p - 1)
      slope(:, p) = slope(:, p)*deviations(top + 1:top + width)
      if (encoding /= as_variances) cycle
      shift(:, p) = slope(:, p)
      do k = first, top + width
        m(:, k, p) = (m(:, k, p)*deviations(k))*deviations(top + 1:top + width)
      end do
    end do
    call mirror(panels, m)
  end subroutine reduce_form

end module panel_reduction
