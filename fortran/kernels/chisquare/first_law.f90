!> The law that a computed spectrum stands for, with bounds on how far it is from the true one.
!>
!> Nothing is judged here. pycum/_distribution/first_law.py explains the bounds and the cutoffs.
module chisquare_first_law
  use chisquare_elementary, only: dp, add_product
  implicit none (type, external)
  private
  public :: sizes_t, cutoffs_t, complete_squares

  !> The sizes of what was summed, with each variable in units of its standard deviation.
  type :: sizes_t
    real(dp) :: matrix = 0, skew = 0, shift = 0, slope = 0, offset = 0
    real(dp) :: covariance_skew = 0, small_pivot = 0
    real(dp) :: dropped = 0  !< the norm of what Cholesky's method left out
  end type sizes_t

  !> In the order of pycum._distribution.first_law.Cutoffs.
  type :: cutoffs_t
    real(dp) :: asymmetry, rounding, evident_noise, noise_floor, doubtful_pivot, doubt_share
    real(dp) :: null_pivot, singular_rounding, hidden_factor, most_hidden, gap, clear_change
    real(dp) :: clear_mean, most_noncentrality, size_range
  end type cutoffs_t

contains

  pure subroutine complete_squares(n, cutoffs, sizes, offset, constant, is_pure, w, nc, &
                                   sigma_and_constant, errors, accepted)
    integer, intent(in) :: n
    type(cutoffs_t), intent(in) :: cutoffs
    type(sizes_t), intent(in) :: sizes
    real(dp), intent(in) :: offset, constant
    logical, intent(in) :: is_pure  !< whether the form has no linear term
    real(dp), intent(inout) :: w(n)
    real(dp), intent(inout) :: nc(n)  !< gamma on entry
    real(dp), intent(out) :: sigma_and_constant(3), errors(3)
    logical, intent(out) :: accepted  !< false for NaN, extreme sizes, or weights all noise
    real(dp) :: size, rounding, deviation, doubtful, dropped, skew, visible, share
    integer :: j

    deviation = sqrt(2 * sum(w**2) + 4 * sum(nc**2))
    size = max(maxval(abs(w)), sizes%matrix)
    rounding = cutoffs%rounding + sizes%dropped
    errors(1) = rounding * size
    accepted = size * cutoffs%size_range > 1 .and. maxval(abs(w)) > 4 * errors(1) .and. &
               sizes%matrix + deviation + sizes%shift + sizes%offset < cutoffs%size_range
    if (.not. accepted) return
    skew = merge(sizes%skew / size, 0.0_dp, sizes%skew <= cutoffs%most_hidden * size)
    visible = visible_noise(max(sizes%covariance_skew, skew), cutoffs)
    doubtful = largest_doubtful(w, size, visible, cutoffs) * cutoffs%doubt_share
    rounding = rounding + sizes%small_pivot * cutoffs%doubt_share
    doubtful = max(doubtful, sizes%small_pivot * cutoffs%doubt_share * size)
    errors(2) = cutoffs%rounding * sizes%shift + rounding * sizes%slope**2 / deviation
    errors(3) = 2 * cutoffs%rounding * sizes%offset

    if (is_pure .and. doubtful == 0) then
      if (is_clear(w, sum((nc / w)**2), errors, deviation, cutoffs)) then
        nc = (nc / w)**2
        sigma_and_constant = [0.0_dp, constant, 0.0_dp]
        errors = 0
        return
      end if
    end if

    sigma_and_constant = [0.0_dp, offset, 0.0_dp]
    dropped = 0
    do j = 1, n
      if (abs(w(j)) <= 4 * errors(1) .or. nc(j)**2 > cutoffs%most_noncentrality * w(j)**2) then
        dropped = max(dropped, abs(w(j)))
        sigma_and_constant(1) = sigma_and_constant(1) + nc(j)**2
        w(j) = 0
        nc(j) = 0
      else
        nc(j) = (nc(j) / w(j))**2
        call add_product(sigma_and_constant(2:3), -w(j), nc(j))
      end if
    end do
    sigma_and_constant(1) = 2 * sqrt(sigma_and_constant(1))
    errors(1) = errors(1) + max(dropped, doubtful)
    share = doubtful / size
    if (doubtful > 0 .or. any(w == 0)) then
      share = max(share, cutoffs%doubt_share * visible_noise(skew, cutoffs))
    end if
    errors(2:3) = errors(2:3) + share * [sizes%shift, sizes%offset]
    if (sizes%small_pivot > 0) errors(2) = errors(2) + sqrt(cutoffs%clear_change * rounding) * size
    ! The shift that stands for the variance which rounding in the covariance can add.
    errors(3) = errors(3) + 2 * sqrt(cutoffs%clear_change * rounding) * sizes%slope
  end subroutine complete_squares

  !> Whether no probability above 1e-300 depends on these errors.
  pure logical function is_clear(w, total_nc, errors, deviation, cutoffs)
    real(dp), intent(in) :: w(:), total_nc, errors(3), deviation
    type(cutoffs_t), intent(in) :: cutoffs
    real(dp), parameter :: depth = 700
    real(dp) :: top, sensitivity, scale

    top = min(maxval(w), maxval(-w))
    sensitivity = 1
    scale = min(deviation, 10 * top)
    if (top <= 0) then
      top = maxval(abs(w))
      scale = deviation
      sensitivity = size(w) + min(total_nc, 2 * depth)
    end if
    is_clear = errors(1) * max(depth / top, sensitivity / minval(abs(w))) <= cutoffs%clear_change &
               .and. errors(1) * total_nc + 2 * errors(2) * sqrt(total_nc) &
               <= cutoffs%clear_mean * scale
  end function is_clear

  !> The share of noise that the type or a defect of the input suggests.
  pure real(dp) function visible_noise(defect, cutoffs)
    real(dp), intent(in) :: defect
    type(cutoffs_t), intent(in) :: cutoffs

    visible_noise = max(cutoffs%evident_noise, 4 * defect, &
                        min(cutoffs%hidden_factor * defect, cutoffs%most_hidden))
  end function visible_noise

  !> The largest weight that noise in the input could explain: plainly, or if a gap parts it.
  pure real(dp) function largest_doubtful(w, size, visible, cutoffs) result(largest)
    real(dp), intent(in) :: w(:), size, visible
    type(cutoffs_t), intent(in) :: cutoffs
    real(dp) :: level, next
    integer :: j

    level = size * max(cutoffs%noise_floor, visible)
    largest = 0
    do j = 1, ubound(w, 1)
      if (abs(w(j)) > level .or. abs(w(j)) <= largest) cycle
      if (abs(w(j)) > cutoffs%evident_noise * size) then
        next = minval(abs(w), abs(w) > abs(w(j)))
        if (next < min(cutoffs%gap * abs(w(j)), sqrt(abs(w(j)) * maxval(abs(w))))) cycle
      end if
      largest = abs(w(j))
    end do
  end function largest_doubtful

end module chisquare_first_law
