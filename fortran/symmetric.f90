! CHOL and SYMINV: the Cholesky factor and the inverse of a positive semi-definite matrix.
!
! A variable is kept if its variance, given the variables kept before it, exceeds `tolerance`
! times its own variance. That ratio does not depend on the scale of any variable. Variables are
! taken in their order, except that one with a very small ratio waits for the better ones, since
! dividing by it early would blur the rank. The rank is the number kept.
!
! Status: status_ok, status_no_memory, and status_indefinite if what remains after the kept
! variables is not zero. The factor and the inverse then describe the kept variables alone.
module rmnp2_symmetric
   use rmnp2_base, only: dp, i32, status_ok, status_no_memory, status_indefinite
   implicit none (type, external)
   private
   public :: chol, chol_solve, syminv, tolerance

   real(dp), parameter :: tolerance = 1.0e-10_dp

   ! A variable waits while its ratio is under this share of the best one. No simple fraction,
   ! so that rounding does not decide the order on small whole-number data.
   real(dp), parameter :: patience = 0.0123456789_dp

contains

   ! a = F F' with F = factor(:, :rank); the rows kept(:rank) of F are lower triangular.
   pure subroutine chol(a, factor, kept, rank, status)
      real(dp), intent(in), contiguous :: a(:, :)
      real(dp), intent(out), contiguous :: factor(:, :)
      integer(i32), intent(out), contiguous :: kept(:)
      integer(i32), intent(out) :: rank, status

      real(dp) :: remaining(size(a, 1)), ratio(size(a, 1)), best, pivot
      logical :: pending(size(a, 1))
      integer(i32) :: t, i, j, k

      t = size(a, 1)
      factor = 0
      kept = 0
      pending = .true.
      do i = 1, t
         remaining(i) = a(i, i)
      end do

      do rank = 0, t - 1
         best = 0
         do i = 1, t
            ratio(i) = 0
            if (pending(i) .and. a(i, i) > 0) ratio(i) = remaining(i)/a(i, i)
            best = max(best, ratio(i))
         end do
         if (best <= tolerance) exit
         j = 1
         do while (ratio(j) <= max(tolerance, patience*best))
            j = j + 1
         end do

         pending(j) = .false.
         kept(rank + 1) = j
         pivot = sqrt(remaining(j))
         factor(j, rank + 1) = pivot
         do i = 1, t
            if (.not. pending(i)) cycle
            factor(i, rank + 1) = (a(i, j) - sum(factor(i, :rank)*factor(j, :rank)))/pivot
            remaining(i) = remaining(i) - factor(i, rank + 1)**2
         end do
      end do

      status = status_ok
      do k = 1, t
         if (.not. pending(k)) cycle
         do i = k, t
            if (.not. pending(i)) cycle
            if (abs(a(i, k) - sum(factor(i, :rank)*factor(k, :rank))) &
                > 2*tolerance*sqrt(abs(a(i, i)))*sqrt(abs(a(k, k)))) status = status_indefinite
         end do
      end do
   end subroutine chol

   ! Solve a x = b on the kept variables; x is 0 elsewhere.
   pure subroutine chol_solve(factor, kept, b, x)
      real(dp), intent(in), contiguous :: factor(:, :), b(:)
      integer(i32), intent(in), contiguous :: kept(:)  ! as many entries as the rank
      real(dp), intent(out), contiguous :: x(:)

      real(dp) :: forward(size(kept))
      integer(i32) :: k

      do k = 1, size(kept)
         forward(k) = (b(kept(k)) - sum(factor(kept(k), :k - 1)*forward(:k - 1))) &
                      /factor(kept(k), k)
      end do
      x = 0
      do k = size(kept), 1, -1
         x(kept(k)) = (forward(k) - sum(factor(:, k)*x))/factor(kept(k), k)
      end do
   end subroutine chol_solve

   ! A generalised inverse: the inverse on the kept variables, and zero elsewhere.
   pure subroutine syminv(a, inverse, kept, rank, status)
      real(dp), intent(in), contiguous :: a(:, :)
      real(dp), intent(out), contiguous :: inverse(:, :)
      integer(i32), intent(out), contiguous :: kept(:)
      integer(i32), intent(out) :: rank, status

      real(dp), allocatable :: factor(:, :)
      real(dp) :: unit(size(a, 1))
      integer(i32) :: k

      rank = 0
      allocate (factor(size(a, 1), size(a, 1)), stat=status)
      if (status /= status_ok) then
         status = status_no_memory
         return
      end if
      call chol(a, factor, kept, rank, status)
      inverse = 0
      do k = 1, rank
         unit = 0
         unit(kept(k)) = 1
         call chol_solve(factor, kept(:rank), unit, inverse(:, kept(k)))
      end do
   end subroutine syminv
end module rmnp2_symmetric
