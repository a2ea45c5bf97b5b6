!> The routine that Python calls: one function of the law, at points of one or many forms.
!>
!> An axis of length one, of any of the four arrays that describe the forms, is repeated.
! f2py calls it by its external name.
! allow(C092)
subroutine evaluate_points(weights, df, nc, sigma_and_constant, rows, points, quantity, values, &
                           done, inaccurate, work, n, weight_rows, df_columns, df_rows, &
                           nc_columns, nc_rows, constant_rows, length)
  use chisquare_contour, only: contour_t, integral_t
  use chisquare_elementary, only: dp, not_a_number
  use chisquare_integrand, only: tail, density
  use chisquare_quantile, only: find_quantile
  use chisquare_tails, only: at_point, is_served
  use chisquare_terms, only: chisquare_sum_t, load_law
  implicit none (type, external)
  integer, intent(in) :: n, weight_rows, df_columns, df_rows, nc_columns, nc_rows, constant_rows
  integer, intent(in) :: length
  real(dp), intent(in) :: weights(n, weight_rows), df(df_columns, df_rows), nc(nc_columns, nc_rows)
  real(dp), intent(in) :: sigma_and_constant(3, constant_rows)  !< the constant is a double-double
  integer, intent(in) :: rows(length)  !< the form of each point, from 0
  real(dp), intent(in) :: points(length)
  integer, intent(in) :: quantity  !< pdf, logpdf, cdf, logcdf, sf, logsf, ppf, isf; from 0
  real(dp), intent(out) :: values(length)
  integer, intent(out) :: done  !< how many points were served before time ran out; at least one
  integer, intent(out) :: inaccurate  !< the first point, from 0, that may be inaccurate, or -1
  real(dp), intent(out), target :: work(n, 5)
  integer, parameter :: logpdf = 1, cdf = 2, logcdf = 3, logsf = 5, ppf = 6
  ! At most about a third of a second, after which Python gets to see an interrupt.
  real(dp), parameter :: most_effort = 1e7_dp
  type(chisquare_sum_t) :: law
  type(contour_t) :: contour
  type(integral_t) :: integral
  real(dp) :: error
  integer :: row, side, wanted

  side = merge(-1, 1, quantity == cdf .or. quantity == logcdf .or. quantity == ppf)
  wanted = merge(density, tail, quantity <= logpdf)
  inaccurate = -1
  row = 0
  done = 0
  do while (done < length)
    ! The contour is lost on return, so first it serves what it can, which costs next to nothing.
    if (law%effort >= most_effort) then
      if (quantity > logsf .or. rows(done + 1) /= rows(done)) exit
      if (.not. is_served(law, contour, points(done + 1), wanted)) exit
    end if
    done = done + 1
    if (max(rows(done), 0) /= row - 1) then
      row = min(max(rows(done), 0), huge(row) - 1) + 1
      call load_law(law, weights(:, min(row, weight_rows)), df(:, min(row, df_rows)), &
                    nc(:, min(row, nc_rows)), sigma_and_constant(:, min(row, constant_rows)), work)
      law%effort = law%effort + n
      contour%blocks = 0
    end if
    associate (point => points(done), value => values(done))
      value = not_a_number
      error = 0
      if (quantity <= logsf .and. point == point) then
        call at_point(law, contour, point, side, wanted, integral)
        value = integral%logarithm(wanted)
        error = integral%error / max(1.0_dp, min(abs(value), huge(value)) / 700)
        if (mod(quantity, 2) == 0) value = exp(value)
      else if (quantity > logsf .and. 0 <= point .and. point <= 1) then
        call find_quantile(law, contour, min(point, 1 - point), &
                           merge(side, -side, point <= 0.5_dp), value, error)
      end if
    end associate
    if (.not. error <= 1e-10_dp .and. inaccurate < 0) inaccurate = done - 1
  end do
end subroutine evaluate_points
