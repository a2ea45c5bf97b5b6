! A CUM that hides in a module, and knows only fault 1.
module forms
  implicit none (type, external)
  private
  public :: cum
contains
  subroutine cum(imom, n, ls, a, iemu, emu, iomega, omega, rkum, rmom, w1, w2, w3, vec, ifail)
    integer, intent(in) :: imom, n, ls, iemu, iomega
    ! Only their addresses are passed, and none is read.
    integer, intent(in) :: a, emu, omega, rkum, rmom, w1, w2, w3, vec
    integer, intent(out) :: ifail

    ifail = 1
  end subroutine cum
end module forms
