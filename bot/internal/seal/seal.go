// Package seal encrypts what is stored for one person alone.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
)

// For returns the cipher for one thing, such as "request ID". digest is the install's keyed hash.
// No typed code can have the NUL, so no stored digest is this key.
func For(digest func(string) string, thing string) cipher.AEAD {
	key := sha256.Sum256([]byte(digest("\x00" + thing)))
	block, _ := aes.NewCipher(key[:])              // the key's size is right
	aead, _ := cipher.NewGCMWithRandomNonce(block) // and the block is AES
	return aead
}
