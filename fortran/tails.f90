! Upper tail areas of the normal and chi-square distributions, to full relative precision.
!
! With h = x / 2, the chi-square tail for a whole number of degrees of freedom is a finite sum of
! positive terms:
!   df even:  exp(-h) * sum of h^k / k!                       for k = 0, 1, ..., df/2 - 1
!   df odd:   erfc(sqrt(h)) + exp(-h) * sum of h^k / k!       for k = 1/2, 3/2, ..., df/2 - 1
! NaN in gives NaN out.
module rmnp2_tails
   use, intrinsic :: iso_c_binding, only: c_float
   use rmnp2_base, only: dp, i32, undefined
   implicit none (type, external)
   private
   public :: normal_tail, chi_square_tail

   real(dp), parameter :: root_pi = sqrt(acos(-1.0_dp))

contains

   pure real(dp) function normal_tail(z)
      real(dp), intent(in) :: z

      real(dp) :: lead

      if (z > 1 .and. z < 40) then
         lead = real(z, c_float)
         normal_tail = erfc_of_root(lead*lead/2, (z - lead)*(z + lead)/2)/2
      else
         normal_tail = erfc(z/sqrt(2.0_dp))/2
      end if
   end function normal_tail

   pure real(dp) function chi_square_tail(x, df)
      real(dp), intent(in) :: x
      integer(i32), intent(in) :: df

      real(dp), parameter :: step = 200  ! exp(-h) is applied in such steps, against underflow
      real(dp) :: h, owed, k, term, total
      integer(i32) :: i

      h = x/2
      if (df < 1 .or. .not. (h > 0 .or. h <= 0)) then
         chi_square_tail = undefined
      else if (h <= 0) then
         chi_square_tail = 1
      else if (h > 1000 + 2*real(df, dp)) then
         chi_square_tail = 0  ! below the smallest double
      else
         k = mod(df, 2)/2.0_dp
         term = merge(2*sqrt(h)/root_pi, 1.0_dp, k > 0)
         total = 0
         owed = h
         do i = 1, df/2
            total = total + term
            k = k + 1
            term = term*h/k
            if (total > 1.0e100_dp) then
               total = total*exp(-step)
               term = term*exp(-step)
               owed = owed - step
            end if
         end do
         total = (total*exp(-owed/2))*exp(-owed/2)
         if (mod(df, 2) == 1) total = total + erfc_of_root(h, 0.0_dp)
         chi_square_tail = min(total, 1.0_dp)
      end if
   end function chi_square_tail

   ! erfc(sqrt(high + low)). Far out, erfc magnifies the rounding of the root a thousandfold, so
   ! that rounding is measured, by squaring the root in two exact halves, and taken out again.
   pure real(dp) function erfc_of_root(high, low)
      real(dp), intent(in) :: high, low

      real(dp) :: root, lead, excess

      root = sqrt(high + low)
      erfc_of_root = erfc(root)
      if (root < 0.5_dp) return
      lead = real(root, c_float)
      excess = (high - lead*lead) + (low - (root - lead)*(root + lead))
      erfc_of_root = erfc_of_root - excess*exp(-high - low)/(root*root_pi)
   end function erfc_of_root
end module rmnp2_tails
