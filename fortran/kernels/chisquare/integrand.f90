!> The integrand at a block of nodes on the hyperbola z = width*(bend*(cosh t - 1) + i sinh t).
module chisquare_integrand
  use chisquare_elementary, only: dp, lanes, pi, half_log, split_exponent, upper_angle
  use chisquare_saddle, only: saddle_t, is_centred, log_remainder
  use chisquare_terms, only: chisquare_sum_t
  implicit none (type, external)
  private
  public :: nodes_t, fill_nodes, tail, density

  integer, parameter :: tail = 1, density = 2
  ! Rounding in a running product can build up in proportion to its length.
  integer, parameter :: longest_product = 200000

  type :: nodes_t
    real(dp) :: x(lanes), y(lanes)  !< z/width
    real(dp) :: level(lanes), phase(lanes)  !< the exponent, less its value at z = 0
    !> What multiplies the exponential: dz/dt/width, over 1 + z for the tail.
    real(dp) :: re(lanes, tail:density), im(lanes, tail:density)
  end type nodes_t

contains

  pure subroutine fill_nodes(law, saddle, bend, growth, nodes)
    type(chisquare_sum_t), intent(in) :: law
    type(saddle_t), intent(in) :: saddle
    real(dp), intent(in) :: bend
    real(dp), intent(in) :: growth(lanes)  !< exp(t), increasing
    type(nodes_t), intent(out) :: nodes
    real(dp) :: hyperbolic_cosine(lanes), re(lanes), im(lanes), norm(lanes), normal, shrink

    hyperbolic_cosine = (growth + 1 / growth) / 2
    nodes%y = (growth - 1 / growth) / 2
    nodes%x = bend * (hyperbolic_cosine - 1)
    nodes%re(:, density) = bend * nodes%y
    nodes%im(:, density) = hyperbolic_cosine
    shrink = 1 / (1 + saddle%width * growth(lanes))
    re = shrink * (1 + saddle%width * nodes%x)
    im = shrink * (saddle%width * nodes%y)
    norm = shrink / (re**2 + im**2)
    nodes%re(:, tail) = (nodes%re(:, density) * re + hyperbolic_cosine * im) * norm
    nodes%im(:, tail) = (hyperbolic_cosine * re - nodes%re(:, density) * im) * norm

    normal = law%sigma / (2 * saddle%u) * saddle%width
    re = normal * nodes%x
    im = normal * nodes%y
    nodes%level = saddle%slope * (saddle%width * nodes%x) + (re - im) * (re + im) / 2
    nodes%phase = saddle%slope * (saddle%width * nodes%y) + re * im
    call add_terms(law, saddle%width, nodes)
  end subroutine fill_nodes

  !> Add -(df/2)*log(1 - rz) + m*rz/(1 - rz) for each term.
  !>
  !> Terms with a small whole df share one logarithm, that of their running product. Each factor
  !> turns it by less than pi in a known direction, so counting the changes of sign of its
  !> imaginary part recovers the whole phase.
  pure subroutine add_terms(law, width, nodes)
    type(chisquare_sum_t), intent(in) :: law
    real(dp), intent(in) :: width
    type(nodes_t), intent(inout) :: nodes
    real(dp), dimension(lanes) :: re, im, half_plane, half_turns, doublings, level, phase
    real(dp) :: q, next, direction, factor_re, factor_im
    integer :: i, j, repeat, factors, room, safe_run

    re = 1
    im = 0
    half_plane = 1
    half_turns = 0
    doublings = 0
    level = 0
    phase = 0
    factors = 0
    ! No factor exceeds 4(1 + y), since |q| <= 2.2; so many of them cannot overflow.
    safe_run = max(1, 960 / (exponent(1 + nodes%y(lanes)) + 2))
    room = safe_run
    do j = 1, law%n
      q = law%r(j) * width
      if (is_centred(law%df(j), law%nc(j), law%r(j))) then
        call add_centred(law%df(j), law%m(j), q, nodes, level, phase)
      else
        if (law%m(j) > 0) call add_noncentral(law%m(j), q, nodes, level, phase)
        if (law%df(j) > 8 .or. law%df(j) /= int(min(law%df(j), 9.0_dp)) &
            .or. factors > longest_product) then
          call add_logarithm(law%df(j), q, nodes, level, phase)
        else
          direction = -sign(0.5_dp, q)
          do repeat = 1, int(law%df(j))
            !GCC$ unroll 1
            do i = 1, lanes
              factor_re = 1 - q * nodes%x(i)
              factor_im = -q * nodes%y(i)
              next = re(i) * factor_im + im(i) * factor_re
              re(i) = re(i) * factor_re - im(i) * factor_im
              im(i) = next
              half_turns(i) = half_turns(i) + direction * abs(sign(1.0_dp, next) - half_plane(i))
              half_plane(i) = sign(1.0_dp, next)
            end do
            factors = factors + 1
            room = room - 1
            if (room == 0) then
              call normalize(re, im, doublings)
              room = safe_run
            end if
          end do
        end if
      end if
      ! Summing in two stages keeps the rounding of many terms small.
      if (mod(j, 256) == 0 .or. j == law%n) then
        nodes%level = nodes%level + level
        nodes%phase = nodes%phase + phase
        level = 0
        phase = 0
      end if
    end do
    if (factors == 0) return
    call normalize(re, im, doublings)
    re = re * half_plane
    call upper_angle(re, im, phase)
    re = re**2 + im**2
    call half_log(re, doublings, level)
    nodes%level = nodes%level - level / 2
    nodes%phase = nodes%phase - (phase + pi * half_turns) / 2
  end subroutine add_terms

  pure subroutine normalize(re, im, doublings)
    real(dp), intent(inout) :: re(lanes), im(lanes), doublings(lanes)
    real(dp) :: magnitude(lanes), power(lanes), inverse(lanes)

    magnitude = abs(re) + abs(im)
    call split_exponent(magnitude, power, inverse)
    re = re * inverse
    im = im * inverse
    doublings = doublings + power
  end subroutine normalize

  pure subroutine add_noncentral(m, q, nodes, level, phase)
    real(dp), intent(in) :: m, q
    type(nodes_t), intent(in) :: nodes
    real(dp), intent(inout) :: level(lanes), phase(lanes)
    real(dp) :: shrink, re, im, weight
    integer :: i

    shrink = 1 / (1 + abs(q) * nodes%y(lanes))
    do i = 1, lanes
      re = (shrink * q) * nodes%x(i)
      im = (shrink * q) * nodes%y(i)
      weight = m / ((shrink - re)**2 + im**2)
      level(i) = level(i) + weight * (re * (shrink - re) - im**2)
      phase(i) = phase(i) + weight * im * shrink
    end do
  end subroutine add_noncentral

  pure subroutine add_logarithm(df, q, nodes, level, phase)
    real(dp), intent(in) :: df, q
    type(nodes_t), intent(in) :: nodes
    real(dp), intent(inout) :: level(lanes), phase(lanes)
    real(dp), dimension(lanes) :: re, im, excess, square, doublings, logarithm, angle
    real(dp) :: one
    integer :: power

    ! Far out the squares would overflow, and everything is taken in larger units.
    power = 0
    one = 1
    if (abs(q) * nodes%y(lanes) > 1e100_dp) then
      power = exponent(q * nodes%y(lanes))
      one = scale(one, -power)
    end if
    doublings = power
    re = (one * q) * nodes%x
    im = (one * q) * nodes%y
    excess = (re * (re - 2 * one) + im**2)
    square = (one**2 + excess)
    re = one - re
    call half_log(square, doublings, logarithm)
    call upper_angle(re, im, angle)
    ! The second part restores what the rounding of 1 + excess lost.
    level = level - df / 2 * (logarithm + (excess - (square - one**2)) / (2 * square))
    phase = phase + sign(df / 2, q) * angle
  end subroutine add_logarithm

  !> A term without its part linear in z.
  pure subroutine add_centred(df, m, q, nodes, level, phase)
    real(dp), intent(in) :: df, m, q
    type(nodes_t), intent(in) :: nodes
    real(dp), intent(inout) :: level(lanes), phase(lanes)
    complex(dp) :: v, term
    integer :: i

    do i = 1, lanes
      v = cmplx(q * nodes%x(i), q * nodes%y(i), dp)
      term = df / 2 * log_remainder(v) + m * v * (v / (1 - v))
      level(i) = level(i) + term%re
      phase(i) = phase(i) + term%im
    end do
  end subroutine add_centred

end module chisquare_integrand
