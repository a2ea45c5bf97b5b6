! Reads the cases of `pycum cases`, calls CUM on each, and prints results for `pycum validate`.
!
!   gfortran -O2 -ffp-contract=off examples/ports/driver.f90 fortran/cum1990/*.f -o myport
!   pycum cases | ./myport | pycum validate -
program driver
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none (type, external)

  interface
    subroutine cum(imom, n, ls, a, iemu, emu, iomega, omega, rkum, rmom, &
                   work1, work2, work3, vec, ifail)
      import :: real64
      implicit none (type, external)
      integer, intent(in) :: imom, n, iemu, iomega
      integer, intent(inout) :: ls
      real(real64), intent(in) :: a(n*(n + 1)/2), emu(n), omega(n*(n + 1)/2)
      real(real64), intent(out) :: rkum(ls), rmom(ls), vec(n)
      real(real64), intent(out) :: work1(n*(n + 1)/2), work2(n*(n + 1)/2), work3(n*(n + 1)/2)
      integer, intent(out) :: ifail
    end subroutine cum
  end interface

  ! The largest N and LS in version 1 of the cases.
  integer, parameter :: max_n = 10, max_ls = 30, max_packed = max_n*(max_n + 1)/2
  real(real64) :: a(max_packed), omega(max_packed), work(max_packed, 3)
  real(real64) :: emu(max_n), vec(max_n), rkum(max_ls), rmom(max_ls)
  integer :: mark, version, number, imom, n, ls, iemu, iomega, ifail

  read (*, *) mark, version
  if (mark /= 1990 .or. version /= 1) error stop "these are not version 1 of the cases"
  print *, mark, version
  do
    read (*, *) number
    print *, number
    if (number == 0) exit
    read (*, *) imom, n, ls, iemu, iomega
    read (*, *) a(:n*(n + 1)/2), emu(:n), omega(:n*(n + 1)/2)
    call cum(imom, n, ls, a, iemu, emu, iomega, omega, rkum, rmom, &
             work(:, 1), work(:, 2), work(:, 3), vec, ifail)
    print *, ls, ifail
    if (ifail == 0) print "(4es25.16e3)", rkum(:ls)
    if (ifail == 0 .and. imom == 1) print "(4es25.16e3)", rmom(:ls)
  end do
end program driver
