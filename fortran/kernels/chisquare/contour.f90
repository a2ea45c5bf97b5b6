!> The trapezoid rule along a contour through the saddle, with an estimate of its error.
module chisquare_contour
  use chisquare_elementary, only: dp, lanes, pi, infinity, complex_exp, expm1
  use chisquare_integrand, only: nodes_t, fill_nodes, tail, density
  use chisquare_saddle, only: saddle_t, is_centred
  use chisquare_terms, only: chisquare_sum_t, beyond
  implicit none (type, external)
  private
  public :: contour_t, integral_t, integrate, reuse

  ! At 67.5 degrees the strip of analyticity is as wide for exp(-z) as for exp(z**2), and this
  ! step then leaves an error below that of rounding.
  real(dp), parameter :: full_bend = tan(pi / 8), first_step = 1.0_dp / 16
  real(dp), parameter :: good_enough = 1e-12_dp
  real(dp), parameter :: negligible = 2e-16_dp
  ! The exponent may rise this far above its value at the saddle.
  real(dp), parameter :: highest_level = 2.5_dp
  ! Nodes whose phases are 2 pi apart would alias unnoticed, in both the sums that are compared.
  real(dp), parameter :: widest_turn = 5.0_dp
  real(dp), parameter :: last_t = 640
  integer, parameter :: kept_blocks = 32

  !> The last contour, kept for other points nearby.
  type :: contour_t
    type(saddle_t) :: saddle
    integer :: blocks = 0  !< zero if it cannot be used again
    real(dp) :: step
    type(nodes_t) :: nodes(kept_blocks + 1)
  end type contour_t

  type :: integral_t
    real(dp) :: logarithm(tail:density)
    real(dp) :: error  !< relative, of the one that was wanted; the other is unchecked
  end type integral_t

  !> Sums by lane. The odd lanes alone make the rule with twice the step.
  type :: sums_t
    real(dp) :: total(lanes, tail:density) = 0, magnitude(lanes) = 0, unresolved(lanes) = 0
    real(dp) :: last_phase = 0, last_magnitude = 0
    logical :: diverged = .false.
  end type sums_t

contains

  !> Try bends and steps until the integral through contour%saddle is good, or keep the best.
  subroutine integrate(law, wanted, contour, best)
    type(chisquare_sum_t), intent(inout) :: law
    integer, intent(in) :: wanted  !< tail or density
    type(contour_t), intent(inout) :: contour
    type(integral_t), intent(out) :: best
    real(dp), parameter :: bends(5) = full_bend * [1.0_dp, -1.0_dp, 0.125_dp, -0.125_dp, 0.0_dp]
    integer, parameter :: first_halving(5) = [0, 0, 2, 2, 3]
    type(sums_t) :: sums
    type(integral_t) :: trial
    real(dp) :: direction, discretization
    logical :: viable(5), complete
    integer :: halvings, choice, budget

    ! The Chernoff bound stands in if every attempt fails.
    best%logarithm = contour%saddle%peak - [0.0_dp, log(2 * contour%saddle%u)]
    best%error = infinity
    direction = sign(1.0_dp, contour%saddle%side * contour%saddle%y(1))
    budget = max(128, min(2**15, 2**22 / (law%n + 1)))
    viable = .true.
    do halvings = 0, 8
      do choice = 1, size(bends)
        if (.not. viable(choice) .or. halvings < first_halving(choice)) cycle
        call sum_nodes(law, wanted, direction * bends(choice), halvings, contour, budget, sums, &
                       complete)
        viable(choice) = complete
        if (.not. complete) cycle
        call integral_from_sums(contour, sums, wanted, 0.0_dp, trial, discretization)
        if (trial%error < min(best%error, 0.5_dp)) best = trial
        if (trial%error <= good_enough) return
        if (discretization <= max(good_enough, trial%error / 2) .and. trial%error < 1) then
          ! What is left is rounding, which neither a finer step nor a slighter bend removes.
          viable(choice) = .false.
          viable(3:) = .false.
        end if
      end do
    end do
    contour%blocks = 0
  end subroutine integrate

  !> Sum outward until the integrand has decayed, or has diverged.
  subroutine sum_nodes(law, wanted, bend, halvings, contour, budget, sums, complete)
    type(chisquare_sum_t), intent(inout) :: law
    integer, intent(in) :: wanted, halvings
    real(dp), intent(in) :: bend
    type(contour_t), intent(inout) :: contour
    integer, intent(inout) :: budget  !< blocks that may still be spent on this point
    type(sums_t), intent(out) :: sums
    logical, intent(out) :: complete
    integer :: i, blocks
    real(dp), parameter :: first_ratios(lanes) = exp([(i * first_step, i = 0, lanes - 1)])
    real(dp) :: ratios(lanes), growth(lanes), t, remainder

    contour%step = first_step / 2**halvings
    contour%blocks = 0
    ratios = first_ratios
    do i = 1, halvings
      ratios = sqrt(ratios)
    end do
    complete = .false.
    blocks = 0
    do while (budget > 0)
      budget = budget - 1
      law%effort = law%effort + lanes * (law%n + 8.0_dp)
      t = blocks * lanes * contour%step
      blocks = blocks + 1
      growth = exp(t) * ratios
      associate (nodes => contour%nodes(min(blocks, kept_blocks + 1)))
        call fill_nodes(law, contour%saddle, bend, growth, nodes)
        if (blocks == 1) then
          nodes%re(1, :) = nodes%re(1, :) / 2
          nodes%im(1, :) = nodes%im(1, :) / 2
          ! On the real axis, the count of half turns would hang on the signs of zeros.
          nodes%phase(1) = 0
        end if
        call accumulate(nodes, wanted, 0.0_dp, sums)
        if (sums%diverged) return
        remainder = sums%last_magnitude
        if (wanted == density .and. law%least_df < 1) then
          remainder = remainder * growth_bound(law, contour%saddle, nodes%y(lanes))
        end if
        if (remainder <= negligible * sum(sums%magnitude)) then
          complete = .true.
          if (blocks <= kept_blocks .and. remainder == sums%last_magnitude) contour%blocks = blocks
          return
        else if (t > last_t) then
          call add_far_nodes(law, contour, nodes, wanted, sums, complete)
          return
        end if
      end associate
    end do
  end subroutine sum_nodes

  !> The integral at y from the nodes of another point, if they serve as well as its own would.
  subroutine reuse(contour, wanted, y, integral, served)
    type(contour_t), intent(in) :: contour
    integer, intent(in) :: wanted
    real(dp), intent(in) :: y(2)
    type(integral_t), intent(out) :: integral
    logical, intent(out) :: served
    type(sums_t) :: sums
    real(dp) :: shift, discretization
    integer :: i

    served = .false.
    shift = contour%saddle%side * beyond(y, contour%saddle%y) / (2 * contour%saddle%u)
    if (.not. abs(shift * contour%saddle%width) < 4) return
    do i = 1, contour%blocks
      call accumulate(contour%nodes(i), wanted, shift * contour%saddle%width, sums)
    end do
    if (sums%diverged .or. sums%last_magnitude > 10 * negligible * sum(sums%magnitude)) return
    call integral_from_sums(contour, sums, wanted, shift, integral, discretization)
    served = integral%error <= good_enough / 10
  end subroutine reuse

  !> Add a block of nodes, with the integrand multiplied by exp(-shift*z/width).
  pure subroutine accumulate(nodes, wanted, shift, sums)
    type(nodes_t), intent(in) :: nodes
    integer, intent(in) :: wanted
    real(dp), intent(in) :: shift
    type(sums_t), intent(inout) :: sums
    real(dp) :: level(lanes), phase(0:lanes), re(lanes), im(lanes), magnitude(lanes)
    integer :: i

    level = nodes%level - shift * nodes%x
    phase(0) = sums%last_phase
    phase(1:) = nodes%phase - shift * nodes%y
    if (count(level <= highest_level) < lanes) sums%diverged = .true.
    call complex_exp(level, phase(1:), re, im, magnitude)
    magnitude = magnitude * (abs(nodes%re(:, wanted)) + abs(nodes%im(:, wanted)))
    do i = tail, density
      sums%total(:, i) = sums%total(:, i) + (re * nodes%im(:, i) + im * nodes%re(:, i))
    end do
    sums%magnitude = sums%magnitude + magnitude
    sums%unresolved = sums%unresolved &
                      + magnitude * (0.5_dp + sign(0.5_dp, abs(phase(1:) - phase(:lanes - 1)) &
                                                   - widest_turn))
    sums%last_phase = phase(lanes)
    sums%last_magnitude = magnitude(lanes)
  end subroutine accumulate

  pure subroutine integral_from_sums(contour, sums, wanted, shift, integral, discretization)
    type(contour_t), intent(in) :: contour
    type(sums_t), intent(in) :: sums
    integer, intent(in) :: wanted
    real(dp), intent(in) :: shift  !< c times the distance from the contour's own point
    type(integral_t), intent(out) :: integral
    real(dp), intent(out) :: discretization  !< the part of the error that a finer step removes
    real(dp) :: total(tail:density), coarse

    total = [sum(sums%total(:, tail)), sum(sums%total(:, density))]
    coarse = 2 * sum(sums%total(1::2, wanted))
    ! Halving the step squares the error; the factor allows for the constant in that law.
    discretization = 1e3_dp * (coarse / total(wanted) - 1)**2 &
                     + sum(sums%unresolved) / abs(total(wanted))
    integral%error = discretization + 4 * epsilon(coarse) * sum(sums%magnitude) / total(wanted)
    if (.not. (total(wanted) > 0 .and. integral%error < infinity)) integral%error = infinity
    associate (saddle => contour%saddle)
      total = max(total * (saddle%width * contour%step / pi), tiny(coarse))
      integral%logarithm = (saddle%peak - shift) + log(total)
      integral%logarithm(density) = integral%logarithm(density) - log(2 * saddle%u)
    end associate
  end subroutine integral_from_sums

  !> How much the density's integrand may yet grow beyond the node at height z/width.
  !>
  !> While the terms in play have under two degrees of freedom, it grows until exp(-sy) ends it.
  pure real(dp) function growth_bound(law, saddle, height)
    type(chisquare_sum_t), intent(in) :: law
    type(saddle_t), intent(in) :: saddle
    real(dp), intent(in) :: height
    real(dp) :: z, df

    z = saddle%width * height
    df = sum(law%df, mask=abs(law%r) * z > 1)
    growth_bound = 1
    if (df < 2) then
      growth_bound = max(1.0_dp, 2 * saddle%u / max(max(abs(saddle%y(1)), law%sigma) * z, tiny(z)))
    end if
  end function growth_bound

  !> Go on where z would overflow. There the integrand is a power of z times exp(-cyz).
  pure subroutine add_far_nodes(law, contour, nodes, wanted, sums, complete)
    type(chisquare_sum_t), intent(in) :: law
    type(contour_t), intent(in) :: contour
    type(nodes_t), intent(in) :: nodes  !< the last block
    integer, intent(in) :: wanted
    type(sums_t), intent(inout) :: sums
    logical, intent(out) :: complete
    complex(dp) :: last, linear, term
    real(dp) :: height, decay, stretch
    integer :: j, lane

    associate (saddle => contour%saddle)
      height = saddle%width * nodes%y(lanes)
      complete = law%sigma == 0 .and. .not. any(is_centred(law%df, law%nc, law%r)) .and. &
                 all(min(abs(law%r), 1.0_dp) * height > 1e17_dp * (1 + law%m))
      linear = saddle%side * saddle%y(1) * cmplx(nodes%x(lanes), nodes%y(lanes), dp) &
               * (saddle%width / (2 * saddle%u))
    end associate
    decay = (law%total_df / 2 - merge(1, 0, wanted == density)) * contour%step
    complete = complete .and. (linear%re > 0 .or. (linear == 0 .and. decay > 0))
    if (.not. complete) return
    last = exp(cmplx(nodes%level(lanes), nodes%phase(lanes), dp)) &
           * cmplx(nodes%re(lanes, wanted), nodes%im(lanes, wanted), dp)
    if (linear == 0) then
      sums%total(1, wanted) = sums%total(1, wanted) + last%im / (2 * sinh(decay))
      sums%total(2, wanted) = sums%total(2, wanted) + last%im / expm1(2 * decay)
      sums%magnitude(1) = sums%magnitude(1) + abs(last) / expm1(decay)
      return
    end if
    do j = 1, int(1500 / contour%step)
      stretch = exp(j * contour%step + log(abs(linear)))
      if (stretch > 1e4_dp) exit
      term = last * exp(linear - linear / abs(linear) * stretch - j * decay)
      lane = 2 - mod(j, 2)
      sums%total(lane, wanted) = sums%total(lane, wanted) + term%im
      sums%magnitude(lane) = sums%magnitude(lane) + abs(term)
    end do
  end subroutine add_far_nodes

end module chisquare_contour
