! From decimal digits to the nearest double, for the cells of a large table.
!
! A cell such as -12.5e3 is m * 10^e for a whole number m. If m < 2^53 and |e| <= 22, both are
! exact doubles, and one multiplication or division rounds correctly. For m of up to 18 digits and
! -27 <= e < 0, m / 5^-e is taken to over 60 bits in integers, with a last bit that records any
! remainder, so that it too is rounded once. An empty cell and NA give NaN. Any other gives
! infinity, and is left to the caller.
module rmnp2_decimal
   use rmnp2_base, only: dp, i8, i32, i64, i128, undefined
   implicit none (type, external)
   private
   public :: decimal_value

   real(dp), parameter :: infinity = transfer(9218868437227405312_i64, 1.0_dp)
   integer(i32), private :: k
   real(dp), parameter :: powers_of_ten(0:22) = [(real(10_i128**k, dp), k=0, 22)]
   integer(i64), parameter :: powers_of_five(0:27) = [(5_i64**k, k=0, 27)]
   integer(i32), parameter :: zero = iachar("0"), plus = iachar("+"), minus = iachar("-")

contains

   pure real(dp) function decimal_value(cell, mark)
      integer(i8), intent(in), contiguous :: cell(:)  ! ASCII, without blanks around it
      integer(i32), intent(in) :: mark                ! the code of the decimal point or comma

      integer(i64) :: m, written
      integer(i32) :: p, e, whole, fraction, exponent_digits
      logical :: negative, negative_exponent

      decimal_value = merge(undefined, infinity, size(cell) == 0)
      if (size(cell) == 2) then
         if (cell(1) == iachar("N") .and. cell(2) == iachar("A")) decimal_value = undefined
      end if
      p = 1
      m = 0
      fraction = 0
      call take_sign(cell, p, negative)
      call take_digits(cell, p, m, whole)
      if (p <= size(cell)) then
         if (cell(p) == mark) then
            p = p + 1
            call take_digits(cell, p, m, fraction)
         end if
      end if
      if (whole + fraction == 0) return

      e = -fraction
      if (p <= size(cell)) then
         if (cell(p) /= iachar("e") .and. cell(p) /= iachar("E")) return
         p = p + 1
         written = 0
         call take_sign(cell, p, negative_exponent)
         call take_digits(cell, p, written, exponent_digits)
         if (exponent_digits == 0 .or. p <= size(cell) .or. written > 999) return
         e = e + int(merge(-written, written, negative_exponent), i32)
      end if
      decimal_value = scaled(m, e)
      if (negative) decimal_value = -decimal_value
   end function decimal_value

   pure subroutine take_sign(cell, p, negative)
      integer(i8), intent(in), contiguous :: cell(:)
      integer(i32), intent(inout) :: p
      logical, intent(out) :: negative

      negative = .false.
      if (p > size(cell)) return
      negative = cell(p) == minus
      p = p + merge(1, 0, negative .or. cell(p) == plus)
   end subroutine take_sign

   ! Append digits to m. It stops at 18 of them, and the digit left over spoils the cell.
   pure subroutine take_digits(cell, p, m, count)
      integer(i8), intent(in), contiguous :: cell(:)
      integer(i32), intent(inout) :: p
      integer(i64), intent(inout) :: m
      integer(i32), intent(out) :: count

      integer(i32) :: digit

      count = 0
      do while (p <= size(cell))
         digit = cell(p) - zero
         if (digit < 0 .or. digit > 9 .or. m >= 10_i64**17) exit
         m = 10*m + digit
         p = p + 1
         count = count + 1
      end do
   end subroutine take_digits

   pure real(dp) function scaled(m, e)
      integer(i64), intent(in) :: m
      integer(i32), intent(in) :: e

      integer(i128) :: numerator, quotient
      integer(i32) :: shift

      if (m < 2_i64**53 .and. abs(e) <= 22) then
         scaled = real(m, dp)*powers_of_ten(max(e, 0))/powers_of_ten(max(-e, 0))
      else if (m > 0 .and. e < 0 .and. e >= -27) then
         ! Aim at a quotient of 61 or 62 bits, which one 64-bit division and conversion can take.
         shift = 61 + leadz(m) - leadz(powers_of_five(-e))
         numerator = shiftl(int(m, i128), shift)
         quotient = numerator/powers_of_five(-e)
         if (quotient*powers_of_five(-e) /= numerator) quotient = ior(quotient, 1_i128)
         scaled = real(int(quotient, i64), dp) &
                  *transfer(shiftl(int(1023 + e - shift, i64), 52), scaled)  ! 2^(e - shift)
      else
         scaled = infinity
      end if
   end function scaled
end module rmnp2_decimal
