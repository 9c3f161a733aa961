// Package fingerprint computes Karp–Rabin fingerprints modulo 2^61 − 1.
//
// The fingerprint of s[0..n) under base r is the sum of s[i]·r^(n−1−i). Two
// different strings of length n collide for fewer than n bases, so a random
// base that is kept from whoever writes the text errs with probability at most
// n/2^61. Fingerprints slide: if f and g are those of a text up to two places
// n apart, [Between] gives that of the n symbols in between.
package fingerprint

import (
	"crypto/rand"
	"encoding/binary"
	"math/bits"
)

// Modulus is the prime that all values are reduced by.
const Modulus = 1<<61 - 1

// A Symbol is a byte, or an event's number, which must be below [Modulus].
type Symbol interface{ byte | uint64 }

// A Base is the secret point at which fingerprints are taken.
type Base uint64

// NewBase returns a base from the system's secure random source.
func NewBase() Base {
	for {
		var raw [8]byte
		rand.Read(raw[:])
		if b := Base(binary.LittleEndian.Uint64(raw[:]) >> 3); b.Valid() {
			return b
		}
	}
}

// Valid reports whether b can serve as a base.
func (b Base) Valid() bool { return b > 1 && b < Modulus-1 }

// Add returns a + b. Here and below, operands and results are reduced.
func Add(a, b uint64) uint64 { return min(a+b, a+b-Modulus) }

// Sub returns a − b.
func Sub(a, b uint64) uint64 { return min(a-b, a-b+Modulus) }

// Mul returns a·b.
func Mul(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a<<3, b)
	return Add(hi, lo>>3)
}

// Extend returns the fingerprint of one string followed by another, given both
// fingerprints and the base raised to the length of the second.
func Extend(left, power, right uint64) uint64 { return Add(Mul(left, power), right) }

// Between undoes [Extend]: it returns the fingerprint of what follows left in
// whole.
func Between(left, power, whole uint64) uint64 { return Sub(whole, Mul(left, power)) }

// reduce brings any 64-bit value below the modulus.
func reduce(x uint64) uint64 { return Add(x&Modulus, x>>61) }
