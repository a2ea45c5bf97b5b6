!> One law, Q = sum of w*chi2(df, nc) + sigma*Z + constant, laid out for the other modules.
module chisquare_terms
  use chisquare_elementary, only: dp, infinity, add, add_product
  implicit none (type, external)
  private
  public :: chisquare_sum_t, load_law, needs_centring, offset_of, beyond, is_bounded

  !> All but `constant` and `scaling` are in working units, those of (Q - constant)*scaling.
  type :: chisquare_sum_t
    integer :: n  !< terms with a weight other than zero
    real(dp), pointer, contiguous :: w(:) => null(), df(:) => null(), nc(:) => null()
    !> r and m of each term, at the tilt that was tried last
    real(dp), pointer, contiguous :: r(:) => null(), m(:) => null()
    real(dp) :: sigma, scaling, deviation
    real(dp) :: constant(2), mean(2)  !< double-doubles
    real(dp) :: top(-1:1)  !< for each side, the largest of 0 and side*w
    real(dp) :: total_df, total_nc, least_df, least_weight
    real(dp) :: effort = 0  !< terms times nodes spent so far, on this and earlier laws
  end type chisquare_sum_t

contains

  !> Copy one form into `work`, without its zero weights. A vector of length one is repeated.
  subroutine load_law(law, weights, df, nc, sigma_and_constant, work)
    type(chisquare_sum_t), intent(inout) :: law
    real(dp), intent(in), contiguous :: weights(:), df(:), nc(:)
    real(dp), intent(in) :: sigma_and_constant(3)  !< sigma, and the constant as a double-double
    real(dp), intent(inout), target :: work(size(weights), 5)
    real(dp) :: largest, inverse, variance, uncentred_mean
    integer :: j, n

    largest = max(maxval(abs(weights)), sigma_and_constant(1))
    ! Scaling up loses nothing; scaling down could lose a tiny weight, so it only makes headroom.
    law%scaling = scale(1.0_dp, min(max(-exponent(largest), 0), 800 - exponent(largest), 1000))
    n = 0
    do j = 1, size(weights)
      if (weights(j) * law%scaling == 0) cycle
      n = n + 1
      work(n, 1) = weights(j) * law%scaling
      work(n, 2) = df(min(j, size(df)))
      work(n, 3) = nc(min(j, size(nc)))
    end do
    law%n = n
    law%w => work(:n, 1)
    law%df => work(:n, 2)
    law%nc => work(:n, 3)
    law%r => work(:n, 4)
    law%m => work(:n, 5)
    law%sigma = sigma_and_constant(1) * law%scaling
    law%constant = sigma_and_constant(2:3)

    inverse = 1 / max(largest * law%scaling, tiny(largest))
    variance = (law%sigma * inverse)**2
    uncentred_mean = 0
    law%mean = 0
    law%top = 0
    law%total_df = 0
    law%total_nc = 0
    law%least_df = infinity
    law%least_weight = infinity
    do j = 1, n
      associate (w => work(j, 1), k => work(j, 2), lambda => work(j, 3))
        if (needs_centring(k, lambda)) then
          call add_product(law%mean, w, k)
          call add_product(law%mean, w, lambda)
        else
          uncentred_mean = uncentred_mean + w * (k + lambda)
        end if
        variance = variance + (w * inverse)**2 * (2 * k + 4 * lambda)
        law%top(1) = max(law%top(1), w)
        law%top(-1) = max(law%top(-1), -w)
        law%total_df = law%total_df + k
        law%total_nc = law%total_nc + lambda
        law%least_df = min(law%least_df, k)
        law%least_weight = min(law%least_weight, abs(w))
      end associate
    end do
    call add(law%mean, uncentred_mean)
    law%deviation = sqrt(variance) / inverse
  end subroutine load_law

  !> Whether a term's mean so exceeds its standard deviation that it must be centred.
  elemental logical function needs_centring(df, nc)
    real(dp), intent(in) :: df, nc

    needs_centring = df + nc > 256
  end function needs_centring

  !> Whether the support ends, at the constant, on this side.
  pure logical function is_bounded(law, side)
    type(chisquare_sum_t), intent(in) :: law
    integer, intent(in) :: side  !< 1 for the upper side, -1 for the lower

    is_bounded = law%top(side) == 0 .and. law%sigma == 0
  end function is_bounded

  !> x in working units, as a double-double.
  pure subroutine offset_of(law, x, y)
    type(chisquare_sum_t), intent(in) :: law
    real(dp), intent(in) :: x
    real(dp), intent(out) :: y(2)
    real(dp) :: parts(2)

    parts = [x, 0.0_dp]
    call add(parts, -law%constant(1))
    call add(parts, -law%constant(2))
    y = [parts(1), 0.0_dp]
    call add(y, parts(2))
    y = y * law%scaling
    if (abs(y(1)) == infinity) y(2) = 0
  end subroutine offset_of

  !> The difference of two double-doubles.
  pure real(dp) function beyond(y, origin)
    real(dp), intent(in) :: y(2), origin(2)

    beyond = (y(1) - origin(1)) + (y(2) - origin(2))
  end function beyond

end module chisquare_terms
