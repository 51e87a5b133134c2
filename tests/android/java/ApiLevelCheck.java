import java.io.File;
import java.io.FileInputStream;
import java.util.List;
import java.util.Set;
import org.codehaus.mojo.animal_sniffer.SignatureChecker;
import org.codehaus.mojo.animal_sniffer.logging.PrintWriterLogger;

/** Prints each use in a jar of something that a signature lacks: {@code SIGNATURE JAR}. */
public final class ApiLevelCheck {
    public static void main(String[] given) throws Exception {
        // D8 rewrites the lambdas and concatenations that the last is for.
        Set<String> own = Set.of("org.cstool.*", "ai.onnxruntime.*", "java.lang.invoke.*");
        SignatureChecker checker =
                new SignatureChecker(new FileInputStream(given[0]), own, new PrintWriterLogger(System.out));
        checker.setSourcePath(List.of());
        checker.process(new File(given[1]));
    }
}
