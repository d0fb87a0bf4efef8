// These cells come first, and so take the place of those in Yosys's library, which gives the rest.

// Two cells in a form without branches, which Verilator compiles and runs twice as fast.
module SB_LUT4 (output O, input I0, I1, I2, I3);
  parameter [15:0] LUT_INIT = 0;
  assign O = LUT_INIT[{I3, I2, I1, I0}];
endmodule

module SB_CARRY (output CO, input I0, I1, CI);
  assign CO = I0 & I1 | I0 & CI | I1 & CI;
endmodule

// A block RAM that is as unkind as the chip's, where Yosys's model is not. It reads zero for the
// first BLANK_CYCLES cycles, and a bit that is read while it is written comes out as noise.
module SB_RAM40_4K (
  output [15:0] RDATA,
  input RCLK, RCLKE, RE, WCLK, WCLKE, WE,
  input [10:0] RADDR, WADDR,
  input [15:0] MASK, WDATA
);
  // In mode n a row is shared by 2^n addresses, whose bits lie interleaved.
  parameter WRITE_MODE = 0, READ_MODE = 0;
  parameter [255:0] INIT_0 = 0, INIT_1 = 0, INIT_2 = 0, INIT_3 = 0, INIT_4 = 0, INIT_5 = 0;
  parameter [255:0] INIT_6 = 0, INIT_7 = 0, INIT_8 = 0, INIT_9 = 0, INIT_A = 0, INIT_B = 0;
  parameter [255:0] INIT_C = 0, INIT_D = 0, INIT_E = 0, INIT_F = 0;
  parameter INIT_FILE = "";
  localparam [4095:0] INIT = {INIT_F, INIT_E, INIT_D, INIT_C, INIT_B, INIT_A, INIT_9, INIT_8,
                              INIT_7, INIT_6, INIT_5, INIT_4, INIT_3, INIT_2, INIT_1, INIT_0};
  // For each mode: the bits of a row's first address, and the lowest data pin that is used.
  localparam [63:0] FIRST = {16'h0101, 16'h1111, 16'h5555, 16'hffff};
  localparam [15:0] READ_BITS = FIRST[16*READ_MODE+:16], WRITE_BITS = FIRST[16*WRITE_MODE+:16];
  localparam READ_PIN = (1 << READ_MODE) - 1 >> 1, WRITE_PIN = (1 << WRITE_MODE) - 1 >> 1;

  reg [15:0] rows[0:255];
  integer row;
  initial for (row = 0; row < 256; row = row + 1) rows[row] = INIT[16*row+:16];

  wire writing = WE && WCLKE;
  wire [2:0] read_lane = RADDR[10:8] & (1 << READ_MODE) - 1;
  wire [2:0] write_lane = WADDR[10:8] & (1 << WRITE_MODE) - 1;
  wire [15:0] written = WRITE_MODE ? WRITE_BITS << write_lane : ~MASK;
  always @(posedge WCLK)
    if (writing)
      rows[WADDR[7:0]] <= rows[WADDR[7:0]] & ~written | WDATA >> WRITE_PIN << write_lane & written;

  reg [15:0] data = 0, noise = 16'hace1;
  reg [7:0] age = 0;
  wire [15:0] met = writing && WADDR[7:0] == RADDR[7:0] ? written : 0;
  assign RDATA = data;
  always @(posedge RCLK) begin
    if (age < `BLANK_CYCLES) age <= age + 1;
    else if (RE && RCLKE) begin
      data  <= ((rows[RADDR[7:0]] & ~met | noise & met) >> read_lane & READ_BITS) << READ_PIN;
      noise <= noise * 25173 + 13849;
    end
  end
endmodule
