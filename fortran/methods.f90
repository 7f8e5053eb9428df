! The choice between the two rank methods, made in one place.
module rmnp2_methods
   use rmnp2_base, only: dp, i8, i32, method_wei_lachin
   use rmnp2_wei_johnson, only: wei_johnson, wei_johnson_scale
   use rmnp2_wei_lachin, only: wei_lachin, wei_lachin_scale
   implicit none (type, external)
   private
   public :: moments, statistic_scale

contains

   subroutine moments(method, order, closes, seen, group, statistics, covariance, status)
      integer(i32), intent(in) :: method
      integer(i32), intent(in), contiguous :: order(:, :), seen(:)
      integer(i8), intent(in), contiguous :: closes(:, :), group(:)
      real(dp), intent(out), contiguous :: statistics(:), covariance(:, :)
      integer(i32), intent(out) :: status

      if (method == method_wei_lachin) then
         call wei_lachin(order, closes, seen, group, statistics, covariance, status)
      else
         call wei_johnson(order, closes, seen, group, statistics, covariance, status)
      end if
   end subroutine moments

   ! A statistic divided by its sum of signs.
   pure real(dp) function statistic_scale(method, n1, n2)
      integer(i32), intent(in) :: method, n1, n2

      if (method == method_wei_lachin) then
         statistic_scale = wei_lachin_scale(n1 + n2)
      else
         statistic_scale = wei_johnson_scale(n1, n2)
      end if
   end function statistic_scale
end module rmnp2_methods
