import com.android.apksig.ApkSigner;
import java.io.File;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.util.List;

/** Aligns and signs an APK: {@code KEYSTORE PASSWORD IN OUT}. */
public final class Sign {
    @SuppressWarnings("deprecation") // The builder that takes a key as it is.
    public static void main(String[] arguments) throws Exception {
        char[] password = arguments[1].toCharArray();
        KeyStore store = KeyStore.getInstance(new File(arguments[0]), password);
        String alias = store.aliases().nextElement();
        ApkSigner.SignerConfig signer = new ApkSigner.SignerConfig.Builder(
                alias,
                (PrivateKey) store.getKey(alias, password),
                List.of((X509Certificate) store.getCertificate(alias))).build();
        new ApkSigner.Builder(List.of(signer))
                .setInputApk(new File(arguments[2]))
                .setOutputApk(new File(arguments[3]))
                .setV1SigningEnabled(false) // Android 7 is the first to read the second scheme.
                .setAlignmentPreserved(false)
                .build()
                .sign();
    }
}
