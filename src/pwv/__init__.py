from pwv.physics.column import Column, integrate
from pwv.flags import Flag
