// Stand-ins for the PLL. The harness gives the crystal's pin the PLL's own frequency, so they pass
// it on, and lock only if their dividers would double it.
`define PLL(name, reference) \
module name (input reference, RESETB, BYPASS, EXTFEEDBACK, LATCHINPUTVALUE, SDI, SCLK, \
             input [7:0] DYNAMICDELAY, output PLLOUTCORE, PLLOUTGLOBAL, LOCK, SDO); \
  parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0, TEST_MODE = 0; \
  parameter DELAY_ADJUSTMENT_MODE_FEEDBACK = "", DELAY_ADJUSTMENT_MODE_RELATIVE = ""; \
  parameter PLLOUT_SELECT = "", SHIFTREG_DIV_MODE = 0, FDA_FEEDBACK = 0, FDA_RELATIVE = 0; \
  parameter ENABLE_ICEGATE = 0; \
  assign {PLLOUTCORE, PLLOUTGLOBAL} = {2{reference}}; \
  assign LOCK = RESETB && !BYPASS && FEEDBACK_PATH == "SIMPLE" && DIVF + 1 == 2 * (DIVR + 1) << DIVQ; \
endmodule

`PLL(SB_PLL40_PAD, PACKAGEPIN)
`PLL(SB_PLL40_CORE, REFERENCECLK)
