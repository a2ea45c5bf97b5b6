!> The point c > 0 where exp(K(s) - sy)/s is least along the real axis.
!>
!> It is held as gap = 1/(2c) - top, where top is the largest of 0 and the weights. Then
!> 1 - 2wc keeps its digits however close c comes to the singularity of K.
module chisquare_saddle
  use chisquare_elementary, only: dp, infinity, add, add_product, log1p
  use chisquare_terms, only: chisquare_sum_t, beyond, is_bounded, needs_centring
  implicit none (type, external)
  private
  public :: saddle_t, find_saddle, is_centred, log_remainder

  !> Describes the upper tail of side*Q at side*y; z is the variable of s = c(1 + z).
  type :: saddle_t
    integer :: side
    real(dp) :: y(2)
    real(dp) :: u  !< 1/(2c)
    real(dp) :: slope  !< the coefficient of z in the exponent, apart from uncentred terms
    real(dp) :: width  !< the scale of z on which the integrand falls off
    real(dp) :: peak  !< K(c) - c*side*y
    logical :: found
  end type saddle_t

contains

  !> Newton's method inside a bracket. Leaves r and m of each term in `law`.
  subroutine find_saddle(law, side, y, saddle)
    type(chisquare_sum_t), intent(inout) :: law
    integer, intent(in) :: side
    real(dp), intent(in) :: y(2)
    type(saddle_t), intent(out) :: saddle
    real(dp) :: gap, next, low, high, score, gradient, curvature, step
    integer :: iteration
    logical :: stalled

    saddle%side = side
    saddle%y = y
    low = max(law%top(side) * 1e-305_dp, tiny(low))
    high = 1e300_dp
    ! The saddle of a normal law, moved so that it is right in both tails of one chi-square.
    score = min(side * beyond(y, law%mean) / law%deviation, 1e150_dp)
    next = law%deviation / (score + sqrt(score**2 + 4))
    if (is_bounded(law, side)) next = next * (y(1) / law%mean(1))
    next = min(max(next, low), high)
    do iteration = 1, 150
      gap = next
      call tilt(law, gap, saddle, gradient, curvature)
      ! With few degrees of freedom, the first bound holds right up to the singularity.
      saddle%found = abs(gradient) <= min(0.2_dp * sqrt(curvature), 0.3_dp * curvature) &
                     .and. curvature < infinity
      if (saddle%found) exit
      ! An overflow, which may leave NaN, means that c is too large.
      if (gradient < 0) then
        high = gap
      else
        low = gap
      end if
      if (high <= low * (1 + 1e-15_dp)) exit
      ! The derivative is nearly linear in 1/gap beside a singularity, and otherwise in gap.
      step = gradient / curvature
      if (law%top(side) > 0) then
        next = gap / max(1 - step, 0.1_dp)
      else
        next = gap * max(1 + step, 0.1_dp)
      end if
      stalled = iteration > 5 .and. mod(iteration, 2) == 0
      if (stalled .or. .not. (low < next .and. next < high)) next = sqrt(low) * sqrt(high)
    end do
    ! With few degrees of freedom the singularity is nearer than the curvature tells.
    saddle%width = 1.5_dp * (gap / saddle%u) / sqrt(curvature)
    if (law%top(side) > 0) saddle%width = min(saddle%width, 2.2_dp * gap / law%top(side))
    saddle%peak = peak_of(law, gap, saddle)
    if (maxval(law%top) * 1e-305_dp > saddle%u) saddle%found = .false.
    law%effort = law%effort + 16.0_dp * iteration * law%n
  end subroutine find_saddle

  !> Set r and m for this gap, and give two derivatives of the log integrand by z*u/gap.
  subroutine tilt(law, gap, saddle, gradient, curvature)
    type(chisquare_sum_t), intent(inout) :: law
    real(dp), intent(in) :: gap
    type(saddle_t), intent(inout) :: saddle
    real(dp), intent(out) :: gradient, curvature
    real(dp) :: u, top, share, normal, centred, origin(2), w, r, m
    integer :: j

    top = law%top(saddle%side)
    u = top + gap
    share = gap / u
    normal = law%sigma / (2 * u)
    gradient = -1
    curvature = share**2 + (share * normal)**2
    centred = 0
    origin = 0
    do j = 1, law%n
      w = saddle%side * law%w(j)
      r = w / ((top - w) + gap)
      m = law%nc(j) / 2 * (u / ((top - w) + gap))
      law%r(j) = r
      law%m(j) = m
      curvature = curvature + (share * r)**2 * (law%df(j) / 2 + 2 * m)
      if (is_centred(law%df(j), law%nc(j), r)) then
        call add_product(origin, law%w(j), law%df(j))
        call add_product(origin, law%w(j), law%nc(j))
        centred = centred + w / u * r * (law%df(j) + law%nc(j) * (2 + r)) / 2
      else
        gradient = gradient + r * (law%df(j) / 2 + m)
      end if
    end do
    saddle%u = u
    saddle%slope = centred + normal**2 - saddle%side * beyond(saddle%y, origin) / (2 * u)
    gradient = share * (gradient + saddle%slope)
  end subroutine tilt

  pure real(dp) function peak_of(law, gap, saddle) result(peak)
    type(chisquare_sum_t), intent(in) :: law
    real(dp), intent(in) :: gap
    type(saddle_t), intent(in) :: saddle
    real(dp) :: total(2), origin(2), w, t, logarithm, noncentral
    integer :: j
    logical :: large_total_df

    ! With a large total df, the uncentred terms together cancel against y as a centred one would.
    large_total_df = law%total_df + law%total_nc > 1e4_dp
    total = [(law%sigma / (2 * saddle%u))**2 / 2, 0.0_dp]
    origin = 0
    do j = 1, law%n
      w = saddle%side * law%w(j)
      t = w / saddle%u
      if (t > 0.5_dp) then
        logarithm = -log(((law%top(saddle%side) - w) + gap) / saddle%u)
      else
        logarithm = -log1p(-t)
      end if
      noncentral = law%r(j)
      if (is_centred(law%df(j), law%nc(j), law%r(j)) .or. (large_total_df .and. abs(t) < 1)) then
        call add_product(origin, law%w(j), law%df(j))
        call add_product(origin, law%w(j), law%nc(j))
        logarithm = logarithm - t
        if (abs(t) < 0.25_dp) logarithm = real(log_remainder(cmplx(t, 0, dp)), dp)
        noncentral = noncentral * t
      end if
      call add(total, (law%df(j) * logarithm + law%nc(j) * noncentral) / 2)
    end do
    peak = (total(1) - saddle%side * beyond(saddle%y, origin) / (2 * saddle%u)) + total(2)
    if (.not. peak < infinity) peak = -infinity
  end function peak_of

  !> A term with a large df + nc is centred, unless the tilt has pushed it most of the way to zero.
  elemental logical function is_centred(df, nc, r)
    real(dp), intent(in) :: df, nc, r

    is_centred = needs_centring(df, nc) .and. r > -0.5_dp
  end function is_centred

  !> -log(1 - v) - v, without cancellation, by the series of atanh(v/(2 - v)) where v is small.
  elemental complex(dp) function log_remainder(v)
    complex(dp), intent(in) :: v
    complex(dp) :: ratio, series
    integer :: k

    if (v%re**2 + v%im**2 > 0.25_dp**2) then
      log_remainder = -cmplx(log(abs(1 - v)), atan2(-v%im, 1 - v%re), dp) - v
      return
    end if
    ratio = v / (2 - v)
    series = 1.0_dp / 19
    do k = 17, 3, -2
      series = series * ratio**2 + 1.0_dp / k
    end do
    log_remainder = ratio * (v + 2 * ratio**2 * series)
  end function log_remainder

end module chisquare_saddle
