// Package seal encrypts what is stored for one person alone.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
)

// For returns the cipher for one thing, such as "request ID". digest is the install's keyed hash.
// The cipher also opens what was sealed under the old digests, so that rotating the secret loses nothing.
func For(digest func(string) string, thing string, old ...func(string) string) cipher.AEAD {
	c := rotated{AEAD: under(digest, thing)}
	for _, each := range old {
		c.old = append(c.old, under(each, thing))
	}
	return c
}

// under makes a cipher's key from one digest. No typed code can have the NUL, so no stored digest is this key.
func under(digest func(string) string, thing string) cipher.AEAD {
	key := sha256.Sum256([]byte(digest("\x00" + thing)))
	block, _ := aes.NewCipher(key[:])              // the key's size is right
	aead, _ := cipher.NewGCMWithRandomNonce(block) // and the block is AES
	return aead
}

// A rotated cipher seals with the current key, and opens with any.
type rotated struct {
	cipher.AEAD
	old []cipher.AEAD
}

// Open cannot work in place, since a key that fails may wipe what it wrote to dst.
func (c rotated) Open(dst, nonce, sealed, label []byte) ([]byte, error) {
	opened, err := c.AEAD.Open(dst, nonce, sealed, label)
	for i := 0; err != nil && i < len(c.old); i++ {
		opened, err = c.old[i].Open(dst, nonce, sealed, label)
	}
	return opened, err
}
