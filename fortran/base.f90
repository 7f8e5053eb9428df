! Kinds and status codes that every kernel shares.
module rmnp2_base
   use, intrinsic :: iso_c_binding, only: c_double, c_int8_t, c_int32_t, c_int64_t
   implicit none (type, external)
   private

   integer, parameter, public :: dp = c_double
   integer, parameter, public :: i8 = c_int8_t, i32 = c_int32_t, i64 = c_int64_t
   integer, parameter, public :: i128 = selected_int_kind(38)

   ! Status codes; _numerics/kernels.py gives them their meaning in Python.
   integer(i32), parameter, public :: status_ok = 0
   integer(i32), parameter, public :: status_no_memory = 1   ! a work array could not be allocated
   integer(i32), parameter, public :: status_indefinite = 2  ! the matrix has a negative eigenvalue

   integer(i32), parameter, public :: method_wei_lachin = 1, method_wei_johnson = 2

   ! How many permutations a kernel computes side by side, in vector instructions.
   integer(i32), parameter, public :: lanes = 8

   ! The quiet NaN that marks an undefined result.
   real(dp), parameter, public :: undefined = transfer(9221120237041090560_i64, 1.0_dp)
end module rmnp2_base
