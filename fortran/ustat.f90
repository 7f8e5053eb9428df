! The sums behind the weighted U-statistic covariance of Feng et al., linear in the subjects.
!
! For times s <= t, over the subjects observed at both and with w their weights at time t,
!   products(s, t) = sum over pairs i < l of w(i) w(l) (x(i) - x(l)) (y(i) - y(l)) / 2
!                  = (sum(w) sum(w x y) - sum(w x) sum(w y)) / 2
!   pairs(s, t)    = sum over pairs i < l of w(i) w(l).
! Each time is first centred on its weighted mean, so that a large mean costs no accuracy.
!
! Status: status_ok, status_no_memory.
module rmnp2_ustat
   use rmnp2_base, only: dp, i32, undefined, status_ok, status_no_memory
   implicit none (type, external)
   private
   public :: ustat_sums

contains

   pure subroutine ustat_sums(values, weights, means, products, pairs, status)
      real(dp), intent(in), contiguous :: values(:, :)   ! time by subject; NaN is missing
      real(dp), intent(in), contiguous :: weights(:, :)  ! the same shape; read where observed
      real(dp), intent(out), contiguous :: means(:)      ! weighted; NaN if nobody was observed
      real(dp), intent(out), contiguous :: products(:, :), pairs(:, :)
      integer(i32), intent(out) :: status

      real(dp), allocatable :: sum_w(:, :), sum_x(:, :), sum_y(:, :)
      real(dp) :: x(size(means)), seen(size(means)), w
      integer(i32) :: times, i, s, t

      times = size(means)
      allocate (sum_w(times, times), sum_x(times, times), sum_y(times, times), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if

      call weighted_means(values, weights, means)
      sum_w(:, :) = 0
      sum_x(:, :) = 0
      sum_y(:, :) = 0
      products = 0
      pairs = 0
      do i = 1, size(values, 2)
         seen = merge(1.0_dp, 0.0_dp, observed(values(:, i)))
         x = merge(values(:, i) - means, 0.0_dp, seen > 0)
         do t = 1, times
            if (.not. seen(t) > 0) cycle
            w = weights(t, i)
            pairs(:t, t) = pairs(:t, t) + w*seen(:t)*sum_w(:t, t)
            sum_w(:t, t) = sum_w(:t, t) + w*seen(:t)
            sum_x(:t, t) = sum_x(:t, t) + w*x(:t)
            sum_y(:t, t) = sum_y(:t, t) + w*x(t)*seen(:t)
            products(:t, t) = products(:t, t) + w*x(t)*x(:t)
         end do
      end do
      do t = 1, times
         do s = 1, t
            products(s, t) = (sum_w(s, t)*products(s, t) - sum_x(s, t)*sum_y(s, t))/2
            products(t, s) = products(s, t)
            pairs(t, s) = pairs(s, t)
         end do
      end do
   end subroutine ustat_sums

   ! The second pass corrects the rounding of the first.
   pure subroutine weighted_means(values, weights, means)
      real(dp), intent(in), contiguous :: values(:, :), weights(:, :)
      real(dp), intent(out), contiguous :: means(:)

      real(dp) :: total(size(means)), excess(size(means))
      integer(i32) :: pass, i, t

      means = 0
      do pass = 1, 2
         total = 0
         excess = 0
         do i = 1, size(values, 2)
            do t = 1, size(means)
               if (.not. observed(values(t, i))) cycle
               total(t) = total(t) + weights(t, i)
               excess(t) = excess(t) + weights(t, i)*(values(t, i) - means(t))
            end do
         end do
         means = merge(means + excess/max(total, tiny(total)), undefined, total > 0)
      end do
   end subroutine weighted_means

   elemental logical function observed(value)
      real(dp), intent(in) :: value

      observed = abs(value) >= 0
   end function observed
end module rmnp2_ustat
